//! Rust values as the text that SQL reads them from.

pub(crate) trait Cell {
    fn text(&self) -> Option<String>;
}

macro_rules! displayed {
    ($($t:ty),*) => {$(
        impl Cell for $t {
            fn text(&self) -> Option<String> {
                Some(self.to_string())
            }
        }
    )*};
}
displayed!(str, String, bool, i16, i32, i64, u16, u32, u64, usize, f64);

impl<T: Cell + ?Sized> Cell for &T {
    fn text(&self) -> Option<String> {
        T::text(self)
    }
}

impl<T: Cell> Cell for Option<T> {
    fn text(&self) -> Option<String> {
        self.as_ref()?.text()
    }
}

impl Cell for Vec<String> {
    fn text(&self) -> Option<String> {
        let items = self
            .iter()
            .map(|item| format!("\"{}\"", item.replace('\\', "\\\\").replace('"', "\\\"")));
        Some(format!("{{{}}}", items.collect::<Vec<_>>().join(",")))
    }
}
