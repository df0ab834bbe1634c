# Rscript run.R MODEL FOLDER ITERATIONS
# Reads FOLDER/data.R, writes FOLDER/draws.csv, and prints the CPU seconds of the whole fit.
suppressMessages(library(rjags))
arguments <- commandArgs(trailingOnly = TRUE)
iterations <- as.integer(arguments[3])
data <- new.env()
sys.source(file.path(arguments[2], "data.R"), data)
data <- as.list(data)

if (basename(arguments[1]) == "assigned.jags") load.module("glm", quiet = TRUE)

started <- proc.time()
inits <- lapply(1:2, function(chain) {
  list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain, rho = 0.3, rho_u = 0.3)
})
# Each model leaves some of the data and starting values unused.
model <- suppressWarnings(
  jags.model(arguments[1], data, inits, n.chains = 2, n.adapt = iterations %/% 10, quiet = TRUE))
watched <- intersect(c("coefficient", "sigma", "rho", "rho_u", "persistence", "kappa",
                       "rho_between"),
                     variable.names(model))
draws <- coda.samples(model, watched, iterations, progress.bar = "none")
used <- proc.time() - started

write.csv(as.matrix(draws), file.path(arguments[2], "draws.csv"), row.names = FALSE)
cat(used[["user.self"]] + used[["sys.self"]], "\n")
