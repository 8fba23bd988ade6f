# Saves the R data sets of benchmarks/held_out.py as CSV: Rscript benchmarks/held_out_tables.R FOLDER
# It needs the packages arules, bayesm, expsmooth and tsibbledata.

folder <- commandArgs(trailingOnly = TRUE)[1]
dataset <- function(name, package) get(data(list = name, package = package, envir = environment()))
save_csv <- function(frame, name) write.csv(frame, file.path(folder, paste0(name, ".csv")), row.names = FALSE)

for (name in c("cheese", "tuna")) save_csv(dataset(name, "bayesm"), name)
save_csv(as.data.frame(dataset("hospital", "expsmooth")), "hospital")

for (name in c("PBS", "aus_retail", "aus_livestock")) {
  frame <- as.data.frame(lapply(unclass(dataset(name, "tsibbledata")), unclass))
  frame$Month <- as.Date(as.numeric(frame$Month), origin = "1970-01-01")
  save_csv(frame, name)
}

library(arules)
sessions <- dataset("Epub", "arules")
documents <- LIST(sessions)
times <- format(transactionInfo(sessions)$TimeStamp, "%Y-%m-%d", tz = "UTC")
save_csv(data.frame(document = unlist(documents), day = rep(times, lengths(documents))), "Epub")
