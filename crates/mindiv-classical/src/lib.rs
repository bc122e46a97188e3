//! Normal, Poisson, regression and other classical families for mindiv.
