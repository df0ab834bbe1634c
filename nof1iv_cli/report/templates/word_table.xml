{# `rows` are the table's, with its foot. `widths` are in twentieths of a point. #}
{% macro cell(text, style, alignment, first, span=1, rule="", stays_with_next=true) %}
<w:tc>
<w:tcPr>
<w:tcW w:w="{{ widths[first:first + span] | sum }}" w:type="dxa"/>
{% if span > 1 %}<w:gridSpan w:val="{{ span }}"/>{% endif %}
{% if rule %}<w:tcBorders><w:{{ rule }} w:val="single" w:sz="6" w:space="0" w:color="000000"/></w:tcBorders>{% endif %}
</w:tcPr>
<w:p>
<w:pPr><w:pStyle w:val="{{ style }}"/>{% if stays_with_next %}<w:keepNext/>{% endif %}<w:jc w:val="{{ alignment }}"/></w:pPr>
<w:r><w:t xml:space="preserve">{{ text }}</w:t></w:r>
</w:p>
</w:tc>
{% endmacro %}
<w:tbl xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">
<w:tblPr><w:tblStyle w:val="JournalTable"/><w:tblW w:w="{{ widths | sum }}" w:type="dxa"/><w:tblLayout w:type="fixed"/></w:tblPr>
<w:tblGrid>{% for width in widths %}<w:gridCol w:w="{{ width }}"/>{% endfor %}</w:tblGrid>
{% if table.spans %}
<w:tr><w:trPr><w:tblHeader/></w:trPr>
{% for span in table.spans %}
{{ cell(span.title, "TableHeading", "center", table.spans[:loop.index0] | sum("width"), span.width) }}
{% endfor %}
</w:tr>
{% endif %}
<w:tr><w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>
{% for title in table.header %}
{{ cell(title, "TableHeading", "left" if loop.index <= table.text_columns else "right", loop.index0, rule="bottom") }}
{% endfor %}
</w:tr>
{% for row in rows %}
{% set rule = "top" if loop.index0 == table.rows | length else "" %}
<w:tr><w:trPr><w:cantSplit/></w:trPr>
{% if row | length == 1 %}
{{ cell(row[0], "TableHeading", "left", 0, widths | length) }}
{% else %}
{% for text in row %}
{# A short table stays on one page. #}
{{ cell(text, "TableText", "left" if loop.index <= table.text_columns else "right", loop.index0, 1, rule, rows | length <= 20) }}
{% endfor %}
{% endif %}
</w:tr>
{% endfor %}
</w:tbl>
