# Rscript run.R MODEL FOLDER LEAST_ESS
# Reads FOLDER/data.R, and samples two chains until every parameter's effective size is LEAST_ESS.
# It writes FOLDER/draws.csv, and prints the CPU seconds of compiling, adapting and sampling.
suppressMessages(library(rjags))
arguments <- commandArgs(trailingOnly = TRUE)
data <- new.env()
sys.source(file.path(arguments[2], "data.R"), data)

seconds <- 0
timed <- function(work) {
  used <- system.time(result <- work)
  seconds <<- seconds + used[["user.self"]] + used[["sys.self"]]
  result
}

inits <- lapply(1:2, function(chain) {
  list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain, rho_u = 0.3)
})
# Each model leaves some of the data unused.
model <- timed(suppressWarnings(
  jags.model(arguments[1], as.list(data), inits, n.chains = 2, n.adapt = 1000, quiet = TRUE)))
watched <- intersect(c("coefficient", "sigma", "rho", "rho_u", "persistence", "kappa",
                       "period_share", "rho_between"),
                     variable.names(model))
chains <- list(NULL, NULL)
repeat {
  batch <- timed(coda.samples(model, watched, 10000, progress.bar = "none"))
  chains <- Map(rbind, chains, lapply(batch, as.matrix))
  if (min(effectiveSize(mcmc.list(lapply(chains, mcmc)))) > as.numeric(arguments[3])) break
}

write.csv(do.call(rbind, chains), file.path(arguments[2], "draws.csv"), row.names = FALSE)
cat(seconds, "\n")
