//! Integrals over a finite mixture, one component at a time.

use crate::{
    Divergence, Error, Result, divergence,
    family::Spec,
    fit::distribution::typical_rows,
    integrate::{Rule, Task},
    loss::{Loss, shared_normalizer::Weighted},
    math::{log_add, power_mean},
    model::Local,
    objective::Distribution,
};

/// Below this tuning, log(∫fᵃg)/a is mostly rounding error, and ∫ g log f is nearer to it.
const TINY_TUNING: f64 = 1e-8;

#[derive(Clone, Debug)]
pub(super) struct Component<'f> {
    share: f64,
    pub(super) spec: Spec<'f>,
    pub(super) theta: Vec<f64>,
    /// Whether it belongs to the family that is fitted.
    kindred: bool,
    pub(super) typical: Vec<f64>,
}

impl<'f> Component<'f> {
    pub(super) fn new(share: f64, spec: Spec<'f>, theta: Vec<f64>, kindred: bool) -> Result<Self> {
        spec.layout.check(&theta)?;
        Ok(Self { share, typical: typical_rows(&spec, &theta)?, spec, theta, kindred })
    }

    /// A rule for this component's density times exp(`tilt`), and the tilt at each of its nodes.
    fn rule(
        &self,
        a: f64,
        tilt: &(dyn Fn(&[f64], &mut [f64]) + Sync),
        hints: &[f64],
    ) -> Result<(Rule, Vec<f64>)> {
        let density = self.spec.density(&self.theta);
        let tilts = |rows: &[f64]| {
            let mut tilts = vec![0.0; rows.len() / self.spec.width()];
            tilt(rows, &mut tilts);
            tilts
        };
        let integrand = |rows: &[f64], out: &mut [f64]| {
            density(rows, out);
            out.iter_mut()
                .zip(tilts(rows))
                .filter(|_| a > 0.0)
                .for_each(|(out, tilt)| *out += a * tilt);
        };
        let rule =
            Task { hints, ..Task::new(&self.spec, &self.theta, &integrand) }.thorough_rule()?;
        let tilts = tilts(&rule.rows);
        Ok((rule, tilts))
    }

    /// The rule, and log(∫ g·exp(a·tilt))/a.
    fn level(
        &self,
        a: f64,
        tilt: &(dyn Fn(&[f64], &mut [f64]) + Sync),
        hints: &[f64],
    ) -> Result<(Rule, f64)> {
        let (rule, tilts) = self.rule(a, tilt, hints)?;
        let total = rule.log_integral(1.0);
        // Under the tilted density, the mean of exp(−a·tilt) is the reciprocal of the integral.
        let mass = |term: f64| if term - total > -60.0 { (term - total).exp() } else { 0.0 };
        let level = if a < 1e-4 {
            -power_mean(a, rule.terms(1.0).map(mass).zip(tilts.iter().map(|tilt| -tilt)))
        } else {
            total / a
        };
        Ok((rule, level))
    }

    fn weighted(&self, local: &Local<'_>, a: f64) -> Result<Weighted> {
        let closed = self
            .kindred
            .then(|| {
                local.kernel.tilted(a, &self.theta).zip(local.kernel.mean_log_density(&self.theta))
            })
            .flatten();
        let (level, moments) = match closed {
            Some((moments, mean_log)) => (
                if a < TINY_TUNING { mean_log } else { moments.log_mass / a },
                local.checked(moments, a, local.size)?,
            ),
            None => {
                let (rule, level) = self.level(
                    a,
                    &|rows, out| local.kernel.log_densities(rows, out),
                    &self.typical,
                )?;
                (level, local.moments(&rule, 1.0))
            }
        };
        Ok(Weighted { level, effective: 1.0, moments })
    }
}

/// The model, and then its contaminants.
#[derive(Clone, Debug)]
pub(super) struct Contaminated<'f>(Vec<Component<'f>>);

impl<'f> Contaminated<'f> {
    pub(super) fn new(model: Component<'f>) -> Self {
        Self(vec![model])
    }

    pub(super) fn model(&self) -> &Component<'f> {
        &self.0[0]
    }

    pub(super) fn with(mut self, component: Component<'f>) -> Result<Self> {
        let Component { share: left, ref spec, .. } = *self.model();
        if !(component.share >= 0.0 && component.share < left) {
            return Err(Error::invalid(
                "the contaminated share",
                component.share,
                format_args!("at least 0 and below {left}"),
            ));
        }
        let (own, other) = (spec.support, component.spec.support);
        if !own.includes(other) {
            return Err(Error::invalid(
                "the contaminant's support",
                other,
                format_args!("within the model's ({own})"),
            ));
        }
        if component.share > 0.0 {
            self.0[0].share -= component.share;
            self.0.push(component);
        }
        Ok(self)
    }

    pub(super) fn starts(&self) -> impl Iterator<Item = Vec<f64>> {
        self.0.iter().filter(|component| component.kindred).map(|component| component.theta.clone())
    }

    /// The mean loss of the mixture's own density, which is the least that any density has.
    pub(super) fn own_loss(&self, divergence: &dyn Divergence) -> Result<Loss> {
        let a = divergence::power(divergence);
        let log_density = |rows: &[f64], out: &mut [f64]| {
            let mut part = vec![0.0; out.len()];
            out.fill(f64::NEG_INFINITY);
            for Component { share, spec, theta, .. } in &self.0 {
                spec.density(theta)(rows, &mut part);
                let inside = out
                    .iter_mut()
                    .zip(&part)
                    .zip(rows.chunks_exact(spec.width()))
                    .filter(|(_, row)| spec.support.contains(row));
                inside.for_each(|((sum, part), _)| *sum = log_add(*sum, share.ln() + part));
            }
        };
        let hints: Vec<f64> =
            self.0.iter().flat_map(|component| component.typical.iter().copied()).collect();
        let levels = self
            .0
            .iter()
            .map(|component| Ok((component.share, component.level(a, &log_density, &hints)?.1)));
        let level = power_mean(a, levels.collect::<Result<Vec<_>>>()?.into_iter());
        Ok(Loss::new(divergence, a, level, a * level))
    }
}

impl Distribution for Contaminated<'_> {
    fn weighted(&self, local: &Local<'_>, a: f64) -> Result<Weighted> {
        let parts = self
            .0
            .iter()
            .map(|component| Ok((component.share, component.weighted(local, a)?)))
            .collect::<Result<Vec<_>>>()?;
        let level = power_mean(a, parts.iter().map(|(share, part)| (*share, part.level)));
        let shared = |(share, part): &(f64, Weighted)| crate::family::Moments {
            log_mass: a * part.level + share.ln(),
            ..part.moments.clone()
        };
        let moments =
            parts[1..].iter().map(shared).fold(shared(&parts[0]), crate::family::Moments::merged);
        Ok(Weighted { level, effective: 1.0, moments })
    }
}
