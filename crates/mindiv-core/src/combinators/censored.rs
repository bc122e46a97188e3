//! Rows that are known only to lie in a range.

use std::sync::Arc;

use crate::{
    Data, Error, Family, Parameter, Result, Support,
    family::{Coarsening, Density, LeafTerms, Node, Quantity, Shared, Spec, Tree},
    integrate::{
        Task,
        ranges::{Chances, LEAST_SHARE},
    },
};

/// Any family on a line or a part of it, for rows whose response may be known only to lie in a range.
///
/// Each row is its covariates, if it has any, and then the two ends of its range. They are equal for
/// a value that was seen. The upper is infinite for a right-censored row, and the lower is minus infinity for a left-censored one.
///
/// A censored row contributes the mean of ψ over its range. So censoring needs no model, if it
/// tells nothing else about the response, and the estimate does not depend on the unit of time. At a
/// tuning of 0 it is the usual maximum likelihood estimate. Around a [`Regression`](crate::Regression)
/// of a scale, this is an accelerated-failure-time model. Around a [`Mixture`](crate::Mixture) or inside one, it is the same model.
///
/// ```
/// use mindiv::prelude::*;
///
/// // The test ended at 100 hours. One failure came far too early.
/// let hours = Data::column(&[0.01, 52.0, 61.0, 74.0, 83.0, 88.0, 95.0, 100.0, 100.0, 100.0, 100.0]);
/// let data = hours.right_censored((0..11).map(|row| row < 7))?;
/// let fit = Estimator::new(Censored::new(Weibull::new())?, Gamma::new(0.4)?).fit(&data)?;
/// assert!(fit.quantity("shape")?.value() > 3.0);
/// assert_eq!(fit.outliers()?, [0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Censored<F> {
    family: F,
    #[cfg_attr(feature = "serde", serde(skip))]
    name: String,
}

impl<F: Family> Censored<F> {
    /// The censored form of `family`.
    ///
    /// # Errors
    /// If its response is not one continuous number on a line, or is censored already.
    pub fn new(family: F) -> Result<Self> {
        if !family.support().is_on_a_line() {
            let needed = match family.support().is_of_ranges() {
                true => "one of complete rows, since a range of a range is only a range",
                false => "one of a continuous number on a line or a part of it",
            };
            return Err(Error::invalid(
                "the censored family",
                format_args!("`{}`", family.name()),
                needed,
            ));
        }
        Ok(Self { name: format!("censored {}", family.name()), family })
    }

    /// The family of a row that is seen.
    pub fn family(&self) -> &F {
        &self.family
    }
}

impl<F: Family> Family for Censored<F> {
    fn name(&self) -> &str {
        &self.name
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.family.parameters()
    }

    fn support(&self) -> Support {
        self.family.support().ranges()
    }

    fn covariates(&self) -> usize {
        self.family.covariates()
    }

    /// The log density of a value, or the log probability of a range.
    fn log_density(&self, theta: &[f64], x: &[f64]) -> f64 {
        let mut log = [0.0];
        self.log_densities(theta, x, &mut log);
        log[0]
    }

    fn log_densities(&self, theta: &[f64], rows: &[f64], out: &mut [f64]) {
        Spec::unchecked(Arc::new(self)).density(theta)(rows, out);
    }

    fn start(&self, data: &Data<'_>) -> Result<Vec<f64>> {
        Spec::unchecked(Arc::new(&self.family)).start_on_ranges(data)
    }

    fn derived(&self, theta: &[f64]) -> Vec<Quantity> {
        self.family.derived(theta)
    }

    fn predicted(&self, theta: &[f64], covariates: &[f64]) -> Vec<Quantity> {
        self.family.predicted(theta, covariates)
    }

    fn node(&self) -> Option<&dyn Node> {
        Some(self)
    }
}

impl<F: Family> Node for Censored<F> {
    fn child(&self) -> &dyn Family {
        &self.family
    }

    fn grow<'f>(&self, child: &Shared<'f>, tree: &mut Tree<'f>) {
        tree.coarse = Some((&Ranges, child.clone()));
    }
}

/// A row's terms are the nodes of an integral over its range.
struct Ranges;

impl Coarsening for Ranges {
    fn expand(
        &self,
        density: Density<'_>,
        rows: &[f64],
        logs: &mut [f64],
        mut terms: Option<&mut LeafTerms>,
    ) -> Result<()> {
        let Density { spec, .. } = density;
        let rows = rows.chunks_exact(spec.width() + 1);
        let is_exact = |row: &&[f64]| row[spec.covariates] == row[spec.covariates + 1];
        let exact = Vec::from_iter(
            rows.clone().filter(is_exact).flat_map(|row| &row[..spec.width()]).copied(),
        );
        let mut exact_logs = vec![0.0; exact.len() / spec.width()];
        if !exact.is_empty() {
            (density.logs)(&exact, &mut exact_logs);
        }
        let mut exact_logs = exact_logs.into_iter();
        let (mut last, mut known) = (&[][..], (0.0, Vec::new()));
        let mut complete = Vec::new();
        for (owner, (row, log)) in rows.zip(logs).enumerate() {
            if is_exact(&row) {
                *log = exact_logs.next().unwrap_or(f64::NAN);
                terms.iter_mut().for_each(|terms| terms.push(owner, 1.0, &row[..spec.width()]));
                continue;
            }
            // Rows that were withdrawn together follow one another.
            if row != std::mem::replace(&mut last, row) {
                known = nodes(density, row, terms.is_some())?;
            }
            *log = known.0;
            let Some(terms) = &mut terms else { continue };
            row[..spec.width()].clone_into(&mut complete);
            for &(value, share) in &known.1 {
                complete[spec.covariates] = value;
                terms.push(owner, share, &complete);
            }
        }
        Ok(())
    }
}

/// The log probability of a row's range and, if they are `wanted`, values in it with their shares.
fn nodes(
    Density { spec, theta, logs, hints }: Density<'_>,
    row: &[f64],
    wanted: bool,
) -> Result<(f64, Vec<(f64, f64)>)> {
    let covariates = &row[..spec.covariates];
    let ends = spec.ends(row);
    // A fixed rule would step over a kink, at which ψ jumps.
    let closed = Chances::new(spec, theta, covariates, ends).and_then(|chances| match wanted {
        false => Some((chances.inside, Vec::new())),
        true => Some((
            chances.inside,
            spec.kinks.is_none().then(|| chances.nodes(spec, theta, covariates))??,
        )),
    });
    if let Some(found) = closed {
        return Ok(found);
    }
    let at = |value: f64| {
        let mut log = [0.0];
        logs(&[covariates, &[value]].concat(), &mut log);
        (log[0], vec![(value, 1.0)])
    };
    let task = Task { covariates, hints, ..Task::new(spec, theta, logs) };
    let rule = match (task.part(ends.into()), spec.imputed(row).map(at)) {
        (Ok(rule), _) => rule,
        // The density is 0 there, or too far out for an `f64` to resolve.
        (Err(error), Some(own)) if own.0 < f64::MIN_POSITIVE.ln() && error != Error::Cancelled => {
            return Ok(own);
        }
        (Err(error), _) => return Err(error),
    };
    let log_mass = rule.log_integral(1.0);
    let values = rule.rows.chunks_exact(spec.width()).map(|row| row[spec.covariates]);
    let nodes = values.zip(rule.terms(1.0).map(|term| (term - log_mass).exp()));
    Ok((log_mass, nodes.filter(|node| node.1 > LEAST_SHARE).collect()))
}

impl Data<'_> {
    /// These rows for a [`Censored`] family, given for each whether its event was `seen`.
    ///
    /// If it was not, the last number of the row is a time that it outlasted.
    ///
    /// # Errors
    /// Unless `seen` has one item for each row.
    pub fn right_censored(&self, seen: impl IntoIterator<Item = bool>) -> Result<Data<'static>> {
        let seen: Vec<bool> = seen.into_iter().collect();
        if seen.len() != self.len() {
            let needed = format_args!("{}, one for each row", self.len());
            return Err(Error::invalid("the number of events", seen.len(), needed));
        }
        let mut values = Vec::new();
        let mut seen = seen.into_iter();
        self.for_each_row(|row, _| {
            let high = if seen.next() == Some(true) { row[row.len() - 1] } else { f64::INFINITY };
            values.extend(row.iter().chain([&high]));
        });
        Ok(Data::owned(values, self.width() + 1).reweighted(self.weighting().cloned()))
    }
}

#[cfg(feature = "serde")]
impl<'de, F: Family + serde::Deserialize<'de>> serde::Deserialize<'de> for Censored<F> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(super::Around::deserialize(deserializer)?.family)
            .map_err(serde::de::Error::custom)
    }
}
