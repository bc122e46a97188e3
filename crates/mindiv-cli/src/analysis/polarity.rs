//! A hint that the Watson family would suit the rows.

use mindiv::prelude::*;

/// Whether a robust Watson fit to some of the rows is concentrated, and has a tenth of them at each end of its axis.
pub fn has_opposite_clusters(data: &Data<'_>) -> bool {
    let check = || {
        // An odd stride cannot fall in step with rows that alternate.
        let stride = if data.len() > 500 { (data.len() / 500) | 1 } else { 1 };
        let sample = data.select(&(0..data.len()).step_by(stride).collect::<Vec<_>>())?;
        let fit = Tuner::new(Watson::new(data.width())?, Gamma::new)
            .for_efficiency(&sample, 0.9)?
            .into_fit();
        let (kappa, axis) = (fit.estimate()[0], &fit.estimate()[1..]);
        let (sides, tails) = (
            sample.map_rows(|x| x.iter().zip(axis).map(|(x, axis)| x * axis).sum()),
            fit.tail_probabilities()?,
        );
        let at_end = |end: f64| {
            (0..sample.len()).filter(|&i| sides[i] * end > 0.0 && tails[i] > 0.05).count()
        };
        let fewer = at_end(1.0).min(at_end(-1.0));
        Ok::<_, Error>(
            kappa > 1.5 * data.width() as f64 && fewer >= 2 && 10 * fewer >= sample.len(),
        )
    };
    data.width() <= 32 && check().unwrap_or(false)
}
