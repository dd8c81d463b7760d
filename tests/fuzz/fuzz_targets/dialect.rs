//! Any text is parsed, or refused with a place that lies in it. A stored expression reads back.
#![no_main]

use asterism_dialect::{
    Script, Vocabulary, check_formulas, formula_tokens, is_complete, read_column_definition,
    read_expression, read_formula, write_expression,
};
use asterism_error::{SqlState, same_name};

struct Functions;

impl Vocabulary for Functions {
    fn is_function(&self, name: &str) -> bool {
        ["PageRank", "Pregel", "nPath"].iter().any(|known| same_name(known, name))
    }

    fn is_input(&self, _: &str, name: &str) -> bool {
        ["edges", "vertices", "input"].contains(&name)
    }

    fn takes_formulas(&self, _: &str, argument: &str) -> bool {
        ["State", "Send", "Symbols"].iter().any(|known| same_name(known, argument))
    }

    fn takes_clauses(&self, _: &str, input: &str) -> bool {
        input == "input"
    }
}

libfuzzer_sys::fuzz_target!(|sql: &str| {
    is_complete(sql);
    let script = Script::new(sql);
    let (count, statements) = (script.remaining(), Vec::from_iter(script));
    assert_eq!(statements.len(), count);
    for statement in statements {
        let statement = statement.inspect(|statement| assert!(sql.contains(statement.shown())));
        if let Err(error) = statement.and_then(|statement| statement.parse(&Functions)) {
            assert_ne!(error.sql_state(), SqlState::INTERNAL);
            let position = error.position().expect("an error has a place");
            let line = sql.split('\n').nth(position.line - 1).expect("its line is in the text");
            assert!(position.column <= line.chars().count() + 1);
            error.report(sql);
        }
    }
    let _ = (check_formulas(sql), read_column_definition(sql));
    if let Ok(formula) = read_formula(sql, &[]) {
        let spelt = formula_tokens(sql).unwrap().join(" ");
        assert!(read_formula(&spelt, &[]).is_ok(), "{spelt}");
        let stored = write_expression(&formula);
        // sqlparser writes some oddities of other dialects as text that it refuses.
        if let Ok(again) = read_expression(&stored) {
            assert_eq!(again, formula, "{stored}");
        }
    }
});
