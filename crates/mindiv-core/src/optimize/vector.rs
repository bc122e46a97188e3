//! The vector type that argmin works on.

use argmin_math::{
    ArgminAdd, ArgminDot, ArgminL1Norm, ArgminL2Norm, ArgminMinMax, ArgminMul, ArgminSignum,
    ArgminSub, ArgminZeroLike,
};
use nalgebra::DVector;

/// argmin-math's own nalgebra support is for an older nalgebra, so its traits are implemented here.
#[derive(Clone, Debug)]
pub(crate) struct Vector(pub(crate) DVector<f64>);

macro_rules! arithmetic {
    ($($name:ident::$method:ident($left:ident: $of:ty, $right:ident: $by:ty) = $body:expr;)*) => {$(
        impl $name<$by, Vector> for $of {
            fn $method(&self, $right: &$by) -> Vector {
                let $left = self;
                Vector($body)
            }
        }
    )*};
}

arithmetic! {
    ArgminAdd::add(x: Vector, y: Vector) = &x.0 + &y.0;
    ArgminAdd::add(x: Vector, y: f64) = x.0.add_scalar(*y);
    ArgminSub::sub(x: Vector, y: Vector) = &x.0 - &y.0;
    ArgminSub::sub(x: Vector, y: f64) = x.0.add_scalar(-y);
    ArgminMul::mul(x: Vector, y: Vector) = x.0.component_mul(&y.0);
    ArgminMul::mul(x: Vector, y: f64) = &x.0 * *y;
    ArgminMul::mul(x: f64, y: Vector) = &y.0 * *x;
}

impl ArgminDot<Self, f64> for Vector {
    fn dot(&self, other: &Self) -> f64 {
        self.0.dot(&other.0)
    }
}

impl ArgminL1Norm<f64> for Vector {
    fn l1_norm(&self) -> f64 {
        self.0.lp_norm(1)
    }
}

impl ArgminL2Norm<f64> for Vector {
    fn l2_norm(&self) -> f64 {
        self.0.norm()
    }
}

impl ArgminSignum for Vector {
    fn signum(self) -> Self {
        Self(self.0.map(f64::signum))
    }
}

impl ArgminZeroLike for Vector {
    fn zero_like(&self) -> Self {
        Self(DVector::zeros(self.0.len()))
    }
}

impl ArgminMinMax for Vector {
    fn min(x: &Self, y: &Self) -> Self {
        Self(x.0.zip_map(&y.0, f64::min))
    }

    fn max(x: &Self, y: &Self) -> Self {
        Self(x.0.zip_map(&y.0, f64::max))
    }
}
