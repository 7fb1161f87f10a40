# Writes the files in workspace/: an invented stock among all the kinds of object that R can save.
setClass("FLQuant", contains = "array", representation(units = "character"))
slots <- c("stock.n", "stock.wt", "m", "mat", "harvest")
setClass("FLStock", representation = c(setNames(as.list(rep("FLQuant", 5)), slots), name = "character", range = "numeric"))
setClass("FLStocks", contains = "list")
quant <- function(values, units) {
  labels <- list(age = as.character(1:3), year = as.character(2001:2003), unit = "unique", season = "all", area = "unique", iter = "1")
  new("FLQuant", array(values, c(3, 3, 1, 1, 1, 1), labels), units = units)
}
stock <- function(name, size) {
  new("FLStock", name = name, stock.n = quant(size * c(900, 500, 400), "1000"), stock.wt = quant(c(0.2, 0.5, 1), "kg"),
      m = quant(0.2, "m"), mat = quant(c(0, 1, 1), ""), harvest = quant(c(0.1, 0.3, 0.5), "f"),
      range = c(min = 1, max = 3, plusgroup = 3, minyear = 2001, maxyear = 2003, minfbar = 2, maxfbar = 3))
}
dir.create("workspace", showWarnings = FALSE)
run <- list(settings = list(ages = 1:3, note = "\u00e9t\u00e9"), output = list(1i, as.raw(1:3), NULL, NA, stock("North", 1)))
helper <- compiler::cmpfun(function(x, ..., y = 2) { for (i in 1:3) if (x > i) x <- x + y; function() stop("never run") })
fit <- lm(y ~ x, data.frame(x = 1:5, y = c(1, 3, 2, 5, 4)))
place <- new.env()
place$itself <- place
delayedAssign("later", stop("never run"), assign.env = place)
others <- list(sum, `if`, quote(a + b), expression(1), new("externalptr"), asNamespace("stats"), factor("a"), sort(c(2, 1)))
everything <- c("helper", "fit", "place", "others", "run")
save(list = everything, file = "workspace/version_3.RData", compress = "xz")
save(list = everything, file = "workspace/version_2.rda", version = 2, compress = "bzip2")
save(list = everything, file = "workspace/ascii.RData", ascii = TRUE, compress = TRUE)
saveRDS(list2env(list(stock = stock("North", 1))), "workspace/in_an_environment.rds")
saveRDS(new("FLStocks", list(north = stock("North", 1), south = stock("South", 2))), "workspace/two_stocks.rds")
