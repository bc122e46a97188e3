//! What can be asked of some rows at one θ.

use crate::{
    Data, Divergence, Error, Result, divergence,
    family::Power,
    model::{Local, Purpose, terms::Latent},
};

/// What is summed over the rows at one θ.
pub(crate) trait Question {
    type Sum;

    /// The sum over `data`, which has some weight.
    fn answer(&self, at: At<'_>, data: &Data<'_>) -> Result<Self::Sum>;

    /// The sum over the rows of both, at the tuning `a`.
    fn merged(left: Self::Sum, right: Self::Sum, a: f64) -> Self::Sum;
}

/// Where a question is answered: a divergence, and a model at one θ.
#[derive(Clone, Copy)]
pub(crate) struct At<'a> {
    pub(crate) divergence: &'a dyn Divergence,
    /// Its tuning.
    pub(crate) a: f64,
    pub(crate) local: &'a Local<'a>,
    /// Those of the whole fit, which set the accuracy of Monte Carlo.
    pub(crate) observations: Option<f64>,
    pub(crate) partition: usize,
}

impl<'a> At<'a> {
    pub(crate) fn new(
        divergence: &'a dyn Divergence,
        local: &'a Local<'a>,
        observations: Option<f64>,
    ) -> Self {
        Self { divergence, a: divergence::power(divergence), local, observations, partition: 0 }
    }

    /// The same at one leaf of the model.
    pub(crate) fn leaf(self, local: &'a Local<'a>) -> Self {
        Self { local, ..self }
    }

    /// The branches of the model, for a question that is only about such.
    pub(crate) fn latent(self) -> Result<&'a Latent<'a>> {
        self.local
            .latent
            .as_deref()
            .ok_or_else(|| Error::invalid("the family", "a plain one", "that of the fit"))
    }

    /// h at these covariates.
    pub(crate) fn power(self, covariates: &[f64]) -> Result<Power> {
        if self.a == 0.0 {
            return Ok(Power::zero(self.local.size));
        }
        match self.local.closed_escort(self.a, covariates)? {
            Some(escort) => Ok(escort.power(self.a)),
            None => self.local.open_power(self.a, covariates, Purpose::once(self.observations)),
        }
    }
}

/// Some rows of each partition, by its index and their positions in it.
pub(crate) type Positions = Vec<(usize, Vec<usize>)>;
