# Writes objects*.RData: a simulated diary with a column of each class, among other kinds of object.
# Run in this folder: Rscript objects.R
day <- 0:7
start <- as.POSIXct("2024-03-28 23:30", tz = "Europe/Berlin")
diary <- data.frame(
  falling = 8:1,
  as_text = as.character(c(8:2, NA) + 0),
  whole_as_text = as.character(c(8:2, NA)),
  sorted = sort(c(2.5, 1, 3:8)),
  by_falling = factor(c(5:1, 1:3), levels = 5:1),
  flag = c(TRUE, FALSE, NA, TRUE, TRUE, TRUE, TRUE, TRUE),
  remark = c("caf\u00e9?", iconv("caf\u00e9", "UTF-8", "latin1"), "two\nlines", NA, rep("", 4)),
  date = as.Date("2024-03-28") + day,
  endless = as.Date("2024-03-28") + c(Inf, 1:7),
  instant = start + 86400 * day,
  weeks = as.difftime(day, units = "weeks")
)
diary$broken_down <- as.POSIXlt(start + 86400 * day)
diary$broken_down$mday <- diary$broken_down$mday + 30L
# As lubridate keeps 7 hours, 25 minutes and some seconds.
diary$span <- structure(day + 0, hour = rep(7, 8), minute = rep(25, 8), class = "Period")
diary$scaled <- scale(day, scale = FALSE)
diary$nested <- as.list(day)
diary$wide <- cbind(day, day)

a_function <- function(x, ...) sum(x, ...)
an_environment <- new.env()
an_environment$itself <- an_environment
others <- list(quote(a + b), expression(1), sum, 2i, baseenv(), NULL)
kept <- c("a_function", "an_environment", "others", "diary")
save(list = kept, file = "objects.RData", compress = "xz")
save(list = kept, file = "objects_ascii.RData", ascii = TRUE, compress = "xz")
save(list = kept, file = "objects_version_2.RData", version = 2, compress = "xz")
native <- xzfile("objects_native.rds", "wb")
invisible(serialize(diary, native, xdr = FALSE))
close(native)
