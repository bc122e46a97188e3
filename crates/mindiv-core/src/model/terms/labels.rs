//! The completions of a mixture's rows: each row under each label that it may have.

use nalgebra::DMatrix;

use super::{Completed, Unseen, normalize};

impl Unseen<'_> {
    /// Adds these rows and their completions to `found`.
    pub(crate) fn add_labels(&self, rows: &[f64], found: &mut Completed) {
        let width = self.spec.width();
        let mut logs =
            self.isotropic.as_ref().map(|own| own.log_densities(rows).0).unwrap_or_else(|| {
                let mut logs = DMatrix::zeros(rows.len() / width, self.parts.len());
                for (part, out) in
                    self.parts.iter().zip(logs.as_mut_slice().chunks_exact_mut(rows.len() / width))
                {
                    part.kernel.log_densities(rows, out);
                }
                logs.transpose()
            });
        let log_weights = Vec::from_iter(self.weights.iter().map(|weight| weight.ln()));
        for (shares, row) in
            logs.as_mut_slice().chunks_exact_mut(self.parts.len()).zip(rows.chunks_exact(width))
        {
            shares.iter_mut().zip(&log_weights).for_each(|(log, weight)| *log += weight);
            let owner = found.logs.len();
            let log = normalize(shares);
            found.logs.push(log);
            // A row that no component allows has no weight in any, whatever its shares.
            let shares = if log.is_finite() { shares } else { &self.weights[..] };
            for (part, &share) in found.parts.iter_mut().zip(shares).filter(|own| *own.1 > 0.0) {
                part.push(owner, share, row);
            }
        }
    }
}
