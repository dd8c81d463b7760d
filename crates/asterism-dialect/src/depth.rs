//! Refuses a statement whose tree would be deep enough to overflow the stack.
//!
//! The parser limits its own recursion, but builds a chain such as `a + b + c` in a loop, and every
//! later walk over that recurses. So depth is estimated from the tokens, before there is a tree.

use asterism_error::Result;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::grammar::is_word;
use crate::syntax_error::too_deep;

const MOST_LEVELS: usize = 2000;

/// The links so far of the chains within one pair of parentheses, from the loosest binding.
#[derive(Default)]
struct Chains {
    outside: usize,
    relations: usize,
    conditions: usize,
    operators: usize,
}

pub(crate) fn check(tokens: &[TokenWithSpan]) -> Result<()> {
    let (mut open, mut chains) = (Vec::new(), Chains::default());
    for token in tokens {
        let is = |words: &[&str]| words.iter().any(|word| is_word(&token.token, word));
        let depth = chains.outside + chains.relations + chains.conditions + chains.operators;
        match &token.token {
            _ if depth > MOST_LEVELS => return Err(too_deep(Some(token))),
            Token::LParen | Token::LBracket => {
                chains.operators += usize::from(token.token == Token::LBracket);
                let inner = Chains { outside: depth + 1, ..Chains::default() };
                open.push(std::mem::replace(&mut chains, inner));
            }
            Token::RParen | Token::RBracket => chains = open.pop().unwrap_or_default(),
            Token::Comma => (chains.conditions, chains.operators) = (0, 0),
            Token::Word(_) if is(&["WHEN"]) => (chains.conditions, chains.operators) = (0, 0),
            Token::Word(_) if is(&["UNION", "INTERSECT", "EXCEPT", "JOIN"]) => {
                (chains.relations, chains.conditions, chains.operators) =
                    (chains.relations + 1, 0, 0);
            }
            Token::Word(_) if is(&["AND", "OR"]) => {
                (chains.conditions, chains.operators) = (chains.conditions + 1, 0);
            }
            Token::Word(_) if !is(&["IS", "IN", "LIKE", "ILIKE", "AT", "NOTNULL"]) => {}
            Token::Number(..) | Token::SingleQuotedString(_) => {}
            _ => chains.operators += 1,
        }
    }
    Ok(())
}
