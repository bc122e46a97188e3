//! Kernels on long rows whose log density is `peak − precision·|x − centre|²/2`.

use super::Local;
use crate::math::simd::LONG_ROW;

/// Such a kernel on long rows.
#[derive(Clone, Copy)]
pub(crate) struct Isotropic<'k> {
    pub(crate) centre: &'k [f64],
    pub(crate) precision: f64,
    pub(crate) peak: f64,
}

impl<'k> Isotropic<'k> {
    pub(crate) fn new(local: &'k Local<'_>) -> Option<Self> {
        let (centre, precision) = local.kernel.isotropic()?;
        (centre.len() == local.spec.width() && centre.len() >= LONG_ROW).then(|| {
            let mut peak = [0.0];
            local.kernel.log_densities(centre, &mut peak);
            Self { centre, precision, peak: peak[0] }
        })
    }
}
