//! `Debug` for the public handles, so that authors can derive it for what holds them. A graph is too
//! large to show, and a program's types need not have it.

use std::fmt;

use crate::aggregate::Aggregate;
use crate::checkpoint::Archive;
use crate::edges::{Adjacency, EdgeBlock, EdgeList, EdgeReader, EdgeSums, SortedEdges};
use crate::memory::{Buffer, List, Reservation};
use crate::output::Rows;
use crate::partition::{EdgeColumn, Partition};
use crate::program::Superstep;
use crate::table::Row;
use crate::vertex::{Changes, Context, EdgeRow, Globals, Vertex, VertexProgram};

/// Implements `Debug` with each type's name, and the values of some of its methods.
#[doc(hidden)]
#[macro_export]
macro_rules! debug_by_name {
    ($($([$($generic:tt)*])? $name:ident $(<$($argument:tt),*>)? { $($method:ident),* })*) => {$(
        impl$(<$($generic)*>)? ::std::fmt::Debug for $name$(<$($argument),*>)? {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.debug_struct(stringify!($name))
                    $(.field(stringify!($method), &self.$method()))*
                    .finish_non_exhaustive()
            }
        }
    )*};
}

debug_by_name! {
    Adjacency { edge_count, is_weighted, is_spilled }
    [A, T] Aggregate<A, T> {}
    Archive<'_> { is_restoring }
    [P: VertexProgram] Changes<P> {}
    [P: VertexProgram] Context<'_, P> { superstep }
    EdgeBlock<'_> {}
    EdgeColumn {}
    EdgeList { len }
    EdgeReader<'_> {}
    EdgeRow<'_> { weight }
    EdgeSums {}
    Globals<'_> { superstep }
    Partition { vertex_count, owned }
    Reservation { bytes }
    Row<'_> {}
    Rows {}
    SortedEdges { edge_count, is_weighted }
    [M] Superstep<'_, M> { number }
    [P: VertexProgram] Vertex<'_, P> { id, out_degree }
}

impl<T: fmt::Debug> fmt::Debug for Buffer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: fmt::Debug> fmt::Debug for List<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
