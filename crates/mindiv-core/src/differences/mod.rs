//! Finite differences, which stand in for the derivatives that a family leaves out.

mod kinks;
mod members;
mod row_kernel;
mod sides;
mod stencil;

pub(crate) use row_kernel::RowKernel;
pub(crate) use sides::Sides;
pub(crate) use stencil::Stencil;

pub(crate) use kinks::Movable;
pub(crate) use members::{change_coordinate, has_derivatives, make_free, member_derivatives};

/// The step of finite differences in units of the log density. It balances a truncation error
/// of step² in the score against a rounding error of ε/step² in the Hessian.
pub(crate) const STEP: f64 = 3e-4;
