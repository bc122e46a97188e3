//! Finite differences, which stand in for the derivatives that a family leaves out.

mod row_kernel;
mod sides;
mod stencil;

pub(crate) use row_kernel::RowKernel;
pub(crate) use sides::Sides;
pub(crate) use stencil::Stencil;
