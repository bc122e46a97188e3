//! A family with its description read once and checked.

use std::{fmt, sync::Arc};

use super::{Layout, Missing, Within};
use crate::{
    Data, Error, Family, Result, Support,
    progress::{Callback, Watch},
};

/// Writes a log integrand for each row of a block.
pub(crate) type LogIntegrand<'f> = dyn Fn(&[f64], &mut [f64]) + Sync + 'f;

/// Everything below the public types works on this, so it is compiled once for all families.
#[derive(Clone)]
pub(crate) struct Spec<'f> {
    pub(crate) family: Arc<dyn Family + 'f>,
    pub(crate) layout: Layout,
    pub(crate) support: Support,
    pub(crate) covariates: usize,
    pub(crate) watch: Watch,
    /// The observations of the whole fit, where only some of its rows are at hand.
    pub(crate) among: Option<f64>,
    /// If its rows are seen only in part, the family of a complete row and what is missing.
    complete: Option<Box<(Spec<'f>, Missing)>>,
}

impl<'f> Spec<'f> {
    pub(crate) fn new(family: Arc<dyn Family + 'f>) -> Result<Self> {
        let spec = Self::unchecked(family);
        spec.support.validate()?;
        spec.layout.validate()?;
        if let Some(index) = spec.support.bounding_covariate().filter(|&i| i >= spec.covariates) {
            return Err(Error::invalid(
                "the index of the covariate that bounds the counts",
                index,
                format_args!("below the number of covariates, {}", spec.covariates),
            ));
        }
        if spec.support.is_of_ranges() && !spec.is_censored() {
            let needed = "that of a complete row; for censored rows, put `Censored` outermost";
            return Err(Error::invalid("the support", spec.support, needed));
        }
        if spec.layout.degrees_of_freedom() == 0 {
            return Err(Error::invalid("the number of free parameters", 0, "at least 1"));
        }
        Ok(spec)
    }

    /// For a family that has been through [`Spec::new`] before.
    pub(crate) fn unchecked(family: Arc<dyn Family + 'f>) -> Self {
        Self {
            layout: Layout::new(family.parameters()),
            support: family.support(),
            covariates: family.covariates(),
            watch: Watch::default(),
            among: None,
            complete: family.incomplete().map(|own| {
                Box::new((Self::unchecked(Arc::new(Within(family.clone()))), own.missing))
            }),
            family,
        }
    }

    /// The family for one piece of work that reports to `callback`.
    pub(crate) fn watched(mut self, callback: Option<&Callback>) -> Self {
        self.watch = Watch::new(callback);
        self.complete.iter_mut().for_each(|complete| complete.0.watch = self.watch.clone());
        self
    }

    /// The family for some rows of a fit to so many `observations`, which set the accuracy of Monte Carlo.
    pub(crate) fn among(mut self, observations: f64) -> Self {
        self.among = Some(observations);
        self.complete.iter_mut().for_each(|complete| complete.0.among = self.among);
        self
    }

    pub(crate) fn complete(&self) -> Option<(&Spec<'f>, Missing)> {
        self.complete.as_ref().map(|complete| (&complete.0, complete.1))
    }

    pub(crate) fn is_censored(&self) -> bool {
        matches!(self.complete(), Some((_, Missing::Value)))
    }

    /// Whether any of these rows of a censored family is a range, and no value.
    pub(crate) fn has_ranges(&self, data: &Data<'_>) -> bool {
        data.mean_of(|row| f64::from(row[self.covariates] != row[self.covariates + 1])) != 0.0
    }

    /// `theta` in the order in which it is reported: the heaviest component first.
    pub(crate) fn ordered(&self, theta: Vec<f64>) -> Vec<f64> {
        let Some((_, missing @ Missing::Label(_))) = self.complete() else { return theta };
        let (weights, own) = missing.split(&theta);
        let mut parts = Vec::from_iter(weights.iter().zip(own));
        parts.sort_by(|x, y| y.0.total_cmp(x.0));
        parts
            .iter()
            .map(|part| part.0)
            .chain(parts.iter().flat_map(|part| part.1))
            .copied()
            .collect()
    }

    /// The numbers in a row.
    pub(crate) fn width(&self) -> usize {
        self.covariates + self.support.width()
    }

    /// The number of free parameters.
    pub(crate) fn size(&self) -> f64 {
        self.layout.degrees_of_freedom() as f64
    }

    /// The number of directions in which a row's response can vary.
    pub(crate) fn dimension(&self) -> f64 {
        self.support.dimension() as f64
    }

    /// The fewest rows that hold as many numbers as there are free parameters.
    pub(crate) fn least_rows(&self) -> usize {
        self.layout
            .degrees_of_freedom()
            .div_ceil(self.complete().map_or(self, |own| own.0).support.width())
    }

    pub(crate) fn check_rows(&self, data: &Data<'_>) -> Result<()> {
        data.check(self.support, self.covariates)
    }

    /// Checks that so many observations are enough to fit.
    pub(crate) fn check_count(&self, observations: f64) -> Result<()> {
        let rows = observations as usize;
        let needed = self.least_rows().max(2);
        if rows < needed { Err(Error::TooFewRows { rows, needed }) } else { Ok(()) }
    }

    /// Checks rows of `count` covariates, whose numbers are `values`.
    pub(crate) fn check_covariates(&self, count: usize, values: &[f64]) -> Result<()> {
        if count != self.covariates {
            let needed = format_args!("{} for this family", self.covariates);
            return Err(Error::invalid("the number of covariates", count, needed));
        }
        if let Some(x) = values.iter().find(|x| !x.is_finite()) {
            return Err(Error::invalid("a covariate", x, "finite"));
        }
        let mut bounds = self
            .support
            .bounding_covariate()
            .into_iter()
            .flat_map(|i| values.iter().skip(i).step_by(count));
        match bounds.find(|&&bound| !Support::Counts.contains(&[bound])) {
            Some(bound) => {
                Err(Error::invalid("the bound of a count", bound, "a whole number from 0"))
            }
            None => Ok(()),
        }
    }

    /// One row as data, once checked.
    pub(crate) fn one_row<'r>(&self, row: &'r [f64]) -> Result<Data<'r>> {
        let data = Data::from_slice(row, row.len())?;
        self.check_rows(&data)?;
        Ok(data)
    }

    /// ℓ at `theta` for blocks of rows, by the family's kernel if it has one.
    pub(crate) fn density<'s>(&'s self, theta: &'s [f64]) -> Box<LogIntegrand<'s>> {
        match self.family.kernel(theta) {
            Some(kernel) => Box::new(move |rows, out| kernel.log_densities(rows, out)),
            None => Box::new(move |rows, out| self.family.log_densities(theta, rows, out)),
        }
    }
}

/// h from whichever closed form the family has for it.
pub(crate) fn closed_power_integral(
    family: &dyn Family,
    theta: &[f64],
    a: f64,
    covariates: &[f64],
) -> Option<f64> {
    (family.log_power_integral(theta, a, covariates))
        .or_else(|| Some(family.kernel(theta)?.escort(a, covariates)?.log_mass))
        .or_else(|| Some(family.escort(theta, a, covariates)?.log_mass))
}

impl fmt::Debug for Spec<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.family.name())
    }
}
