//! What a model says of each row: its component, its tail probability and its flag.

use crate::{
    Data, Result,
    family::Spec,
    fit::Cutoff,
    model::{
        Local,
        terms::{Among, tails},
    },
};

/// What a fitted model says of one row. See [`Fit::classify`](crate::Fit::classify).
#[derive(Clone, Debug, PartialEq)]
pub struct Membership {
    shares: Vec<f64>,
    tail_probability: f64,
    is_outlier: bool,
}

impl Membership {
    /// For each component, the probability that the row comes from it, if it comes from any.
    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The index of the component with the greatest share.
    pub fn label(&self) -> usize {
        (0..self.shares.len())
            .rev()
            .max_by(|&i, &j| self.shares[i].total_cmp(&self.shares[j]))
            .unwrap_or(0)
    }

    /// The row's tail probability in each component, averaged by the shares.
    pub fn tail_probability(&self) -> f64 {
        self.tail_probability
    }

    /// Whether the row is beyond the threshold of [`Fit::outliers`](crate::Fit::outliers), so that the label means little.
    pub fn is_outlier(&self) -> bool {
        self.is_outlier
    }
}

/// What the model at `theta` says of each of these rows, which are flagged beyond the `cutoff`.
pub(crate) fn classify(
    spec: &Spec<'_>,
    theta: &[f64],
    cutoff: Cutoff,
    data: &Data<'_>,
) -> Result<Vec<Membership>> {
    spec.check_rows(data)?;
    if data.is_empty() {
        return Ok(Vec::new());
    }
    let by_density = cutoff.log_density.map(|_| cutoff.among(spec, theta, data)).transpose()?;
    let member = |(row, (shares, tail_probability))| Membership {
        shares,
        tail_probability,
        is_outlier: by_density
            .as_ref()
            .map_or(tail_probability < cutoff.tail, |rows| rows.binary_search(&row).is_ok()),
    };
    let tails = tails(spec, theta, data, Among::All)?;
    Ok(shares(spec, theta, data)?.into_iter().zip(tails).enumerate().map(member).collect())
}

/// Each row's share in each component.
pub(crate) fn shares(spec: &Spec<'_>, theta: &[f64], data: &Data<'_>) -> Result<Vec<Vec<f64>>> {
    let probes = spec.probes(data);
    let latent = Local::new(spec, theta.to_vec(), &probes).latent;
    let latent = latent.filter(|_| spec.branches().len() > 1);
    latent.map_or_else(|| Ok(vec![vec![1.0]; data.len()]), |latent| latent.shares(data))
}
