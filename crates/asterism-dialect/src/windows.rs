//! Writes out the windows that a `WINDOW` clause names. DataFusion would ignore the `w` in
//! `OVER (w ORDER BY x)`, and knows no names in `ORDER BY`. This can go once it reads both.

use std::collections::HashMap;
use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    Expr, Function, Ident, Interval, NamedWindowDefinition, NamedWindowExpr, Query, VisitMut,
    VisitorMut, WindowFrameBound, WindowSpec, WindowType,
};

use crate::syntax_error::position_of;
use crate::syntax_tree::{quoted_text, take};
use crate::words::fold_identifier;

#[derive(Default)]
struct Windows {
    named: HashMap<String, WindowSpec>,
    /// How many subqueries deep the visit is. Each has names of its own.
    depth: usize,
}

pub(crate) fn write_out(clause: &[NamedWindowDefinition], part: &mut impl VisitMut) -> Result<()> {
    let mut windows = Windows::default();
    for NamedWindowDefinition(name, window) in clause {
        let window = match window {
            NamedWindowExpr::NamedWindow(other) => windows.find(other)?,
            NamedWindowExpr::WindowSpec(window) => windows.completed(window)?,
        };
        if windows.named.insert(fold_identifier(name), window).is_some() {
            let error = Error::new(SqlState::SYNTAX, format!("two windows are named {name}"));
            return Err(error.at(position_of(name.span)));
        }
    }
    part.visit(&mut windows).break_value().map_or(Ok(()), Err)
}

impl Windows {
    fn find(&self, name: &Ident) -> Result<WindowSpec> {
        self.named.get(&fold_identifier(name)).cloned().ok_or_else(|| {
            Error::new(SqlState::UNDEFINED_OBJECT, format!("there is no window {name}"))
                .with_hint(format!("Add WINDOW {name} AS (...) to the query."))
                .at(position_of(name.span))
        })
    }

    fn completed(&self, window: &WindowSpec) -> Result<WindowSpec> {
        let Some(name) = &window.window_name else { return Ok(window.clone()) };
        let mut base = self.find(name)?;
        let has_two_orders = !base.order_by.is_empty() && !window.order_by.is_empty();
        if has_two_orders || !window.partition_by.is_empty() || base.window_frame.is_some() {
            let message = format!("this window overrides a part of {name}");
            return Err(Error::new(SqlState::SYNTAX, message)
                .with_hint(
                    "It may add only an ORDER BY and a frame, to a window that has no frame.",
                )
                .at(position_of(name.span)));
        }
        base.order_by.extend_from_slice(&window.order_by);
        Ok(WindowSpec { window_frame: window.window_frame.clone(), ..base })
    }
}

impl VisitorMut for Windows {
    type Break = Error;

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<Error> {
        if let (0, Expr::Function(Function { over: Some(over), .. })) = (self.depth, expression) {
            let window = match &*over {
                WindowType::NamedWindow(name) => self.find(name),
                WindowType::WindowSpec(window) => self.completed(window),
            };
            *over = WindowType::WindowSpec(
                window.map_or_else(ControlFlow::Break, ControlFlow::Continue)?,
            );
        }
        ControlFlow::Continue(())
    }
}

/// DataFusion takes a span of time for a frame's bound only as an interval literal.
pub(crate) fn uncast_bounds(call: &mut Function) {
    let Some(WindowType::WindowSpec(WindowSpec { window_frame: Some(frame), .. })) = &mut call.over
    else {
        return;
    };
    for bound in [&mut frame.start_bound].into_iter().chain(&mut frame.end_bound) {
        if let WindowFrameBound::Preceding(Some(value)) | WindowFrameBound::Following(Some(value)) =
            bound
        {
            let span = if let Expr::Cast { expr, .. } = &mut **value { expr } else { &mut *value };
            if quoted_text(span).is_some() {
                **value = Expr::Interval(Interval {
                    value: take(span).into(),
                    leading_field: None,
                    leading_precision: None,
                    last_field: None,
                    fractional_seconds_precision: None,
                });
            }
        }
    }
}
