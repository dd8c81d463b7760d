//! A call of a table function, and the parsers for its two forms.
//!
//! ```text
//! aster  := name "(" input+ [USING] (name "(" value, ... ")")* ")"
//! input  := ON source [AS alias] [PARTITION BY (ANY | expr, ...) | DIMENSION] [ORDER BY expr, ...]
//! named  := name "(" (input "=>" source | name "=>" value | name "=>" ARRAY[value, ...]), ... ")"
//! source := table | 'file' | "(" query ")" | call
//! ```

use asterism_error::{Position, Result};
use sqlparser::ast::{Expr, OrderByExpr};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::grammar::{closing_parenthesis, is_word, parser};
use crate::rewrite::Vocabulary;
use crate::syntax_error::{expected, position_of, syntax_error};

/// A call, in either form. Its inputs' queries stay in the statement, in its stand-in.
#[derive(Clone, Debug)]
pub struct Call {
    /// The function.
    pub name: Name,
    /// The inputs, in the order written.
    pub inputs: Vec<Input>,
    /// The arguments, in the order written.
    pub arguments: Vec<Argument>,
}

/// A name as the user wrote it.
#[derive(Clone, Debug)]
pub struct Name {
    /// Without quotes.
    pub text: String,
    /// Where it stands.
    pub position: Option<Position>,
}

/// One input of a call.
#[derive(Clone, Debug)]
pub struct Input {
    /// The part it plays.
    pub alias: Option<Name>,
    /// Where its source starts.
    pub position: Option<Position>,
    /// Its `PARTITION BY` or `DIMENSION`, and where that stands.
    pub partitioning: Option<(Partitioning, Option<Position>)>,
    /// Its `ORDER BY`.
    pub order_by: Vec<OrderByExpr>,
}

/// How an input's rows reach the function.
#[derive(Clone, Debug)]
pub enum Partitioning {
    /// `PARTITION BY expr, ...`.
    By(Vec<Expr>),
    /// `PARTITION BY ANY`.
    Any,
    /// `DIMENSION`.
    Dimension,
}

/// One argument of a call.
#[derive(Clone, Debug)]
pub struct Argument {
    /// Its name.
    pub name: Name,
    /// Its values.
    pub values: Vec<Expr>,
}

#[derive(Clone, Copy)]
pub(crate) enum Form {
    Aster,
    Named,
}

/// Parses `body`, which runs to the call's closing parenthesis. Also returns each input's source.
pub(crate) fn parse_call<'a>(
    name: &TokenWithSpan,
    form: Form,
    body: &'a [TokenWithSpan],
    vocabulary: &dyn Vocabulary,
) -> Result<(Call, Vec<&'a [TokenWithSpan]>)> {
    let call =
        Call { name: name_of(name, "a function")?, inputs: Vec::new(), arguments: Vec::new() };
    let mut parser = CallParser { parser: parser(body.to_vec()), body, call, sources: Vec::new() };
    match form {
        Form::Aster => parser.aster_form()?,
        Form::Named => parser.named_form(vocabulary)?,
    }
    Ok((parser.call, parser.sources))
}

fn name_of(token: &TokenWithSpan, what: &str) -> Result<Name> {
    match &token.token {
        Token::Word(word) => {
            Ok(Name { text: word.value.clone(), position: position_of(token.span) })
        }
        _ => Err(expected(what, token)),
    }
}

/// `(a, b)` and `ARRAY[a, b]` both mean `a, b`.
fn flatten(mut values: Vec<Expr>) -> Vec<Expr> {
    match values.pop() {
        Some(Expr::Tuple(items)) if values.is_empty() => items,
        Some(Expr::Array(array)) if values.is_empty() => array.elem,
        Some(Expr::Nested(item)) if values.is_empty() => vec![*item],
        last => values.into_iter().chain(last).collect(),
    }
}

struct CallParser<'a> {
    parser: Parser<'static>,
    /// Holds no whitespace, so that the parser's index is always that of its next token.
    body: &'a [TokenWithSpan],
    call: Call,
    sources: Vec<&'a [TokenWithSpan]>,
}

impl CallParser<'_> {
    fn aster_form(&mut self) -> Result<()> {
        while self.parser.parse_keyword(Keyword::ON) {
            let position = self.source()?;
            let has_alias = self.parser.parse_keyword(Keyword::AS);
            let alias = has_alias.then(|| self.name("the input's name")).transpose()?;
            let partitioning = self.partitioning()?;
            let mut order_by = Vec::new();
            if self.parser.parse_keywords(&[Keyword::ORDER, Keyword::BY]) {
                order_by = self.parse(|p| p.parse_comma_separated(Parser::parse_order_by_expr))?;
            }
            self.call.inputs.push(Input { alias, position, partitioning, order_by });
        }
        let _ = self.parser.parse_keyword(Keyword::USING);
        while self.peek().token != Token::RParen {
            self.aster_argument()?;
        }
        Ok(())
    }

    fn partitioning(&mut self) -> Result<Option<(Partitioning, Option<Position>)>> {
        let position = position_of(self.peek().span);
        let partitioning = if is_word(&self.peek().token, "DIMENSION") {
            self.parser.advance_token();
            Partitioning::Dimension
        } else if !self.parser.parse_keyword(Keyword::PARTITION) {
            return Ok(None);
        } else if !self.parser.parse_keyword(Keyword::BY) {
            return Err(expected("BY", self.peek()));
        } else if self.parser.parse_keyword(Keyword::ANY) {
            Partitioning::Any
        } else {
            Partitioning::By(flatten(self.parse(|p| p.parse_comma_separated(Parser::parse_expr))?))
        };
        Ok(Some((partitioning, position)))
    }

    fn aster_argument(&mut self) -> Result<()> {
        let [next, after] = self.parser.peek_tokens_ref();
        if after.token != Token::LParen
            || !matches!(next.token, Token::Word(_))
            || is_word(&next.token, "ON")
        {
            let hint = match &next.token {
                Token::Comma => "In this form, inputs and arguments have no commas between them.",
                word if is_word(word, "ON") => "Put all the ON inputs before the arguments.",
                _ if after.token == Token::RArrow => {
                    "A call that uses ON writes its arguments as Name(value)."
                }
                _ => {
                    "An input is ON source [AS name] [PARTITION BY columns | DIMENSION]; an argument is Name(value)."
                }
            };
            return Err(expected("an argument or )", next).with_hint(hint));
        }
        let name = self.name("an argument")?;
        self.parser.advance_token();
        let values = self.parse(|p| p.parse_comma_separated0(Parser::parse_expr, Token::RParen))?;
        self.expect(&Token::RParen, "a comma or )")?;
        self.call.arguments.push(Argument { name, values: flatten(values) });
        Ok(())
    }

    fn named_form(&mut self, vocabulary: &dyn Vocabulary) -> Result<()> {
        loop {
            let name = self.name("an input or argument, as name => value")?;
            self.expect(&Token::RArrow, "=>")?;
            if vocabulary.is_input(&self.call.name.text, &name.text) {
                let position = self.source()?;
                let input =
                    Input { alias: Some(name), position, partitioning: None, order_by: Vec::new() };
                self.call.inputs.push(input);
            } else {
                let values = flatten(vec![self.parse(Parser::parse_expr)?]);
                self.call.arguments.push(Argument { name, values });
            }
            if !self.parser.consume_token(&Token::Comma) {
                return self.expect(&Token::RParen, "a comma or )");
            }
        }
    }

    /// Only finds where the source ends. It is parsed with the rest of the statement.
    fn source(&mut self) -> Result<Option<Position>> {
        let (body, start) = (self.body, self.parser.index());
        let token = |index: usize| body.get(index).map_or(&Token::EOF, |token| &token.token);
        let after_parentheses =
            |open| closing_parenthesis(body, open).map_or(body.len(), |close| close + 1);
        let end = match token(start) {
            Token::LParen => after_parentheses(start),
            Token::SingleQuotedString(_) => start + 1,
            word if ["SELECT", "WITH", "VALUES"].iter().any(|keyword| is_word(word, keyword)) => {
                return Err(
                    expected("a table", self.peek()).with_hint("Put the query in parentheses.")
                );
            }
            Token::Word(_) => {
                let mut end = start + 1;
                while matches!((token(end), token(end + 1)), (Token::Period, Token::Word(_))) {
                    end += 2;
                }
                if *token(end) == Token::LParen { after_parentheses(end) } else { end }
            }
            _ => return Err(expected("a table, a 'file', a (query) or a call", self.peek())),
        };
        (start..end).for_each(|_| self.parser.advance_token());
        self.sources.push(&body[start..end]);
        Ok(position_of(body[start].span.union(&body[end - 1].span)))
    }

    fn peek(&self) -> &TokenWithSpan {
        self.parser.peek_token_ref()
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        name_of(&self.parser.next_token(), what)
    }

    fn expect(&mut self, token: &Token, what: &str) -> Result<()> {
        if self.parser.consume_token(token) { Ok(()) } else { Err(expected(what, self.peek())) }
    }

    fn parse<T>(
        &mut self,
        parse: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
    ) -> Result<T> {
        parse(&mut self.parser).map_err(|error| syntax_error(&error, self.body))
    }
}
