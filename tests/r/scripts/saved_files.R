# Saves one workspace in each of R's formats, and writes down what R itself reads back from each file.
source("workspace.R")
odd <- list(
  reals = c(pi, -1e-300, 1e300, 5e-324, NA, NaN, Inf, -Inf, 0.1 + 0.2), whole = c(-2147483647L, NA, 0L), truth = c(TRUE, NA, FALSE),
  text = c("", "two words", "a\\b", "\\?", "why?", "'\"", "tab\t\n\r\a\b\f\v", "\u00e9t\u00e9", "\u0422\u0440\u0435\u0441\u043a\u0430", "\u9c48", NA),
  latin = iconv(c("bl\u00e5", "\u00c3\u00a5"), "UTF-8", "latin1"), none = list(numeric(), character(), NULL, list()),
  sequences = list(1:10, 5:-5, as.numeric(2001:2005), seq_len(5000)), sorted = sort(c(b = 2, a = 1)),
  deferred = list(as.character(1:3), as.character(c(0.5, 1e5, 123456, 1e-4, 1 / 3, NA)), as.character(c(100000L, NA))),
  frame = data.frame(year = 2001:2003, fleet = factor(c("b", NA, "a")), row.names = c("x", "y", "z")),
  matrix = matrix(1:6 / 7, 2, dimnames = list(age = 1:2, year = 2001:2003)), pairs = pairlist(a = 1, 2)
)
saved <- c(everything, "odd")

# One line for each vector: its place, and its numbers exactly or its texts as bytes.
described <- function(x, place) {
  own <- if (is.character(x)) {
    vapply(enc2utf8(replace(x, is.na(x), "NA")), function(text) paste0("t", paste(charToRaw(text), collapse = "")), "")
  } else if (is.atomic(x) && length(x)) {
    ifelse(is.na(x), "nan", sprintf("%a", as.numeric(x)))
  }
  items <- if (is.list(x)) Map(described, x, sprintf("%s/%d", place, seq_along(x) - 1))
  kept <- if (!is.pairlist(x)) attributes(x)[intersect(c("names", "dim", "dimnames", "levels", "class"), names(attributes(x)))]
  c(if (length(own)) paste(place, paste(own, collapse = " ")), unlist(items), unlist(Map(described, kept, sprintf("%s/%s", place, names(kept)))))
}

dir.create("formats")
for (version in 2:3) for (form in c("xdr", "ascii", "hex", "native")) for (packing in c("none", "gzip", "bzip2", "xz")) {
  name <- sprintf("formats/%d-%s-%s", version, form, packing)
  ascii <- switch(form, ascii = TRUE, hex = NA, FALSE)
  compress <- if (packing == "none") FALSE else packing
  if (form %in% c("native", "hex")) {
    # Only serialize writes these two in every version of R.
    to <- switch(packing, none = file, gzip = gzfile, bzip2 = bzfile, xz = xzfile)(paste0(name, ".rds"), "wb")
    serialize(mget(saved), to, ascii, xdr = FALSE, version = version)
    close(to)
  } else {
    saveRDS(mget(saved), paste0(name, ".rds"), ascii, version, compress)
    save(list = saved, file = paste0(name, ".RData"), ascii = ascii, version = version, compress = compress)
  }
}
for (path in list.files("formats", full.names = TRUE)) {
  back <- if (endsWith(path, ".rds")) readRDS(path) else mget(load(path, loaded <- new.env()), loaded)
  writeLines(described(back$odd, "odd"), paste0(path, ".txt"))
}
