//! The common generalised linear models, each a [`Regression`] on named covariates.
//!
//! ```
//! use mindiv::{classical::glm, prelude::*};
//!
//! // Each row is a dose, the number of insects, and how many died.
//! let rows = Data::from_rows([[1, 20, 1], [2, 20, 4], [3, 20, 9], [4, 20, 13], [5, 20, 18], [6, 20, 20]])?;
//! let fit = Estimator::new(glm::binomial(["dose"])?, Gamma::new(0.2)?).fit(&rows)?;
//! assert!(fit.inference().test_zero(&["probability:dose"])?.p_value() < 0.01);
//! # Ok::<(), Error>(())
//! ```

use mindiv_core::{Regression, Result, link::Probit};

use crate::{Binomial, GammaDistribution, LogNormal, NegativeBinomial, Poisson, Weibull};

macro_rules! models {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = |$covariates:ident| $model:expr;)*) => {$(
        $(#[$doc])*
        ///
        /// # Errors
        /// If a covariate is named twice.
        pub fn $name($covariates: impl IntoIterator<Item = impl Into<String>>) -> Result<Regression<$kind>> {
            $model
        }
    )*};
}

models! {
    /// A response of 0 or 1, with the logit of its `probability` linear in the covariates.
    logistic: Binomial = |covariates| Regression::new(Binomial::bernoulli(), "probability", covariates);
    /// A response of 0 or 1, with the normal quantile of its `probability` linear in the covariates.
    probit: Binomial = |covariates| logistic(covariates)?.link("probability", Probit);
    /// As [`logistic`], for rows that end in a number of trials and a number of successes.
    binomial: Binomial = |covariates| Regression::new(Binomial::with_trials_in_rows(), "probability", covariates);
    /// Counts, with the log of their `mean` linear in the covariates.
    poisson: Poisson = |covariates| Regression::new(Poisson::new(), "mean", covariates);
    /// As [`poisson`], for counts that vary more, with a constant `size`.
    negative_binomial: NegativeBinomial = |covariates| Regression::new(NegativeBinomial::new(), "mean", covariates);
    /// Positive responses, with the log of their `scale` linear in the covariates. The slopes are those of the log mean.
    gamma: GammaDistribution = |covariates| Regression::new(GammaDistribution::new(), "scale", covariates);
    /// Lifetimes, with the log of their `scale` linear in the covariates.
    weibull: Weibull = |covariates| Regression::new(Weibull::new(), "scale", covariates);
    /// Positive responses, with their `meanlog` linear in the covariates.
    log_normal: LogNormal = |covariates| Regression::new(LogNormal::new(), "meanlog", covariates);
}
