# The routes of peers.py in actuar: its mean-keeping lattice, and Panjer's recursion. Prints seconds, then the answer.
suppressMessages(library(actuar))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- as.numeric(arguments[-1])
step <- numbers[1]
nodes <- numbers[2]

distribution <- function(masses, ...) {
    total <- suppressWarnings(aggregateDist("recursive", model.sev = masses, x.scale = step, maxit = nodes - 2, ...))
    list(x = knots(total) + step / 2, y = total(knots(total)))
}

ruin <- function(loading = numbers[3], shape = numbers[4], scale = numbers[5]) {
    # levpareto needs a mean, which the heights lack.
    limited <- function(x) scale / (shape - 1) * (1 - (1 + x / scale)^(1 - shape))
    masses <- discretize(ppareto(x, shape, scale), 0, step * nodes, step, "unbiased", lev = limited(x))
    total <- distribution(masses, model.freq = "geometric", prob = loading / (1 + loading))
    1 - approx(total$x, total$y, numbers[-(1:5)])$y
}

quantile <- function() {
    masses <- discretize(plnorm(x, 0, 2), 0, step * nodes, step, "unbiased", lev = levlnorm(x, 0, 2))
    total <- distribution(masses, model.freq = "poisson", lambda = 100)
    approx(total$y, total$x, numbers[3], ties = "ordered")$y
}

route <- match.fun(arguments[1])
seconds <- replicate(3, {
    start <- Sys.time()
    answer <<- route()
    as.numeric(Sys.time() - start, units = "secs")
})
cat(format(c(median(seconds), answer), digits = 15))
