//! The slope of complete rows in three stages: a method, sums that merge, and their finish.

use super::{
    Chain, Local, Objective, Slope,
    escort::Purpose,
    overflow, own,
    pass::{self, Order, Weighted},
};
use crate::{
    Data, Result,
    family::{Moments, Power},
    rows::{At, Question},
};

/// With more local coordinates than this, square matrices are avoided where the family allows it.
const MOST_DENSE: usize = 24;

/// How the rows are to be summed at one θ.
pub(super) enum Method {
    /// They each have their own h.
    Own,
    /// They share one h, whose escort may be at hand. If `wide`, the Hessian takes the spread of the scores from it.
    Shared { escort: Option<Moments>, wide: bool },
}

/// Asks for the sums that a method needs.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Sweep {
    /// With Σ r·uu′ if `squares`. It gives the metric far from a fit.
    Own {
        squares: bool,
    },
    First,
    Second,
}

impl Question for Sweep {
    type Sum = Partial;

    fn answer(&self, At { objective, local, .. }: At<'_>, data: &Data<'_>) -> Result<Partial> {
        Ok(match *self {
            Self::Own { squares } => Partial::Own(own::sums(objective, local, data, squares)?),
            Self::First => Partial::Shared(pass::sums(local, data, objective.a, Order::First)),
            Self::Second => Partial::Shared(pass::sums(local, data, objective.a, Order::Second)),
        })
    }

    fn merged(left: Partial, right: Partial, a: f64) -> Partial {
        left.merged(right, a)
    }
}

/// The sums over some of the rows.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Partial {
    Own(own::Sums),
    Shared(pass::Sums),
}

impl Partial {
    /// The two come from one method.
    pub(super) fn merged(self, other: Self, a: f64) -> Self {
        match (self, other) {
            (Self::Own(left), Self::Own(right)) => Self::Own(left.merged(right)),
            (Self::Shared(left), Self::Shared(right)) => Self::Shared(left.merged(right, a)),
            (left, _) => left,
        }
    }
}

impl Method {
    /// The question that leaves nothing out.
    pub(super) fn sweep(&self) -> Sweep {
        match self {
            Self::Own => Sweep::Own { squares: true },
            Self::Shared { wide: true, .. } => Sweep::First,
            Self::Shared { .. } => Sweep::Second,
        }
    }

    fn order(&self) -> Order<'static> {
        if matches!(self, Self::Shared { wide: true, .. }) { Order::First } else { Order::Second }
    }
}

impl Objective<'_> {
    /// Unless `dense`, a problem with many parameters and diagonal matrices is wide.
    pub(super) fn method(&self, local: &Local<'_>, dense: bool) -> Result<Method> {
        let varies =
            local.linked.is_some() || (self.a > 0.0 && self.spec.family.power_integral_varies());
        if varies && self.rows().is_some() {
            return Ok(Method::Own);
        }
        let covariates = vec![0.0; self.spec.covariates];
        let escort = if self.a > 0.0 { local.closed_escort(self.a, &covariates)? } else { None };
        let wide = !dense
            && local.size > MOST_DENSE
            && self.rows().is_some()
            && local
                .kernel
                .constant_hessian()
                .is_some_and(|hessian| hessian.as_diagonal().is_some())
            && (self.a == 0.0
                || escort.as_ref().is_some_and(|escort| escort.covariance.as_diagonal().is_some()));
        Ok(Method::Shared { escort, wide })
    }

    /// The sums over all the rows. The squares are needed only far from a fit, so a quick pass is repeated for them.
    pub(super) fn partial(&self, local: &Local<'_>, method: &Method) -> Result<Partial> {
        if local.linked.as_ref().is_some_and(|linked| linked.is_quick()) {
            match self.ask(local, Sweep::Own { squares: false })? {
                Partial::Own(sums) if sums.lacks_metric() => {}
                partial => return Ok(partial),
            }
        }
        self.ask(local, method.sweep())
    }

    /// The slope of rows that have these sums and this `total` weight.
    pub(super) fn finish(
        &self,
        local: &Local<'_>,
        method: Method,
        partial: Partial,
        total: f64,
    ) -> Result<Slope> {
        match partial {
            Partial::Own(sums) => Ok(sums.slope(local)),
            Partial::Shared(sums) => {
                let weighted = sums.weighted(local, total, self.a, method.order());
                self.shared(local, method, weighted)
            }
        }
    }

    /// The slope of rows, or of a distribution, that share one h.
    pub(super) fn shared(
        &self,
        local: &Local<'_>,
        method: Method,
        weighted: Weighted,
    ) -> Result<Slope> {
        let (escort, wide) = match method {
            Method::Shared { escort, wide } => (escort, wide),
            Method::Own => (None, false),
        };
        self.check_identified(local, &weighted)?;
        let power = match &escort {
            Some(escort) => escort.power(self.a),
            None if self.a == 0.0 => Power::zero(local.size),
            // Rows that have no finite loss need no integral to show it.
            None if !weighted.level.is_finite() => return Err(overflow(local)),
            None => {
                let gradient = |power| {
                    Chain::new(self.divergence, self.a, weighted.level, power)
                        .gradient(&weighted.moments.mean)
                };
                let purpose = Purpose {
                    kept: Some(&self.kept),
                    is_descending: self.kept.is_used(),
                    gradient: Some(&gradient),
                    ..Purpose::once(self.observations())
                };
                local.open_power(self.a, &vec![0.0; self.spec.covariates], purpose)?
            }
        };
        let h = power.value;
        let chain = Chain::new(self.divergence, self.a, weighted.level, power);
        Ok(Slope::new(chain, weighted, h, escort.filter(|_| wide), wide))
    }
}
