//! The exact sampler of Wood (1994), rearranged so that the distance from the mode never comes from a difference.

use rand::{Rng, RngExt};
use rand_distr::{Exp1, Gamma};

use crate::polar::Angle;

pub(super) struct AngleSampler {
    kappa: f64,
    freedom: f64,
    /// The shape of the envelope: 1 when κ = 0, and about (p − 1)/4κ when κ is large.
    b: f64,
    gamma: Gamma<f64>,
}

impl AngleSampler {
    pub(super) fn new(dimension: usize, kappa: f64) -> Option<Self> {
        let half = (dimension - 1) as f64 / 2.0;
        let b = half / (kappa + kappa.hypot(half));
        (b > 0.0).then_some(Self {
            kappa,
            freedom: 2.0 * half,
            b,
            gamma: Gamma::new(half, 1.0).ok()?,
        })
    }

    pub(super) fn draw(&self, rng: &mut dyn Rng) -> Angle {
        // The versine at which the envelope touches the density.
        let touch = 2.0 * self.b / (1.0 + self.b);
        loop {
            let (near, far) = (self.b * rng.sample(self.gamma), rng.sample(self.gamma));
            let angle = Angle { near: near / (near + far), far: far / (near + far) };
            let versine = angle.versine();
            let log_ratio = self.kappa * (touch - versine)
                + self.freedom * ((1.0 + versine / touch - versine) / (2.0 - touch)).ln();
            if log_ratio >= -rng.sample::<f64, _>(Exp1) {
                return angle;
            }
        }
    }
}
