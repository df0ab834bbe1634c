{# Each style's id and name, its size, the space before and after it in points, and whether it is bold. #}
{% set styles = [
  ("Normal", "Normal", 11, 0, 8, false),
  ("Title", "Title", 18, 0, 6, true),
  ("Subtitle", "Subtitle", 11, 0, 12, false),
  ("Heading1", "heading 1", 13, 14, 6, true),
  ("Caption", "caption", 10, 10, 4, false),
  ("TableText", "Table Text", 8.5, 1, 1, false),
  ("TableHeading", "Table Heading", 8.5, 2, 2, true),
  ("TableNote", "Table Note", 8.5, 4, 10, false),
] %}
<w:styles xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">
{% for id, name, size, before, after, is_bold in styles %}
<w:style w:type="paragraph" w:styleId="{{ id }}"{% if loop.first %} w:default="1"{% endif %}>
  <w:name w:val="{{ name }}"/>
  {% if not loop.first %}<w:basedOn w:val="Normal"/>{% endif %}
  <w:qFormat/>
  <w:pPr>
    {% if id == "Heading1" %}<w:keepNext/>{% endif %}
    <w:spacing w:before="{{ 20 * before }}" w:after="{{ 20 * after }}" w:line="{{ 276 if loop.first else 240 }}" w:lineRule="auto"/>
    {% if id == "Heading1" %}<w:outlineLvl w:val="0"/>{% endif %}
  </w:pPr>
  <w:rPr>
    <w:rFonts w:ascii="Times New Roman" w:hAnsi="Times New Roman"/>
    {% if is_bold %}<w:b/>{% endif %}
    <w:sz w:val="{{ (2 * size) | int }}"/>
  </w:rPr>
</w:style>
{% endfor %}
<w:style w:type="table" w:customStyle="1" w:styleId="JournalTable">
  <w:name w:val="Journal Table"/>
  <w:basedOn w:val="TableNormal"/>
  <w:tblPr>
    <w:tblBorders>
      <w:top w:val="single" w:sz="6" w:space="0" w:color="000000"/>
      <w:bottom w:val="single" w:sz="6" w:space="0" w:color="000000"/>
    </w:tblBorders>
    <w:tblCellMar><w:left w:w="50" w:type="dxa"/><w:right w:w="50" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
</w:style>
</w:styles>
