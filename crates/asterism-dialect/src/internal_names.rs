//! The functions that rewrites call, and that the planner supplies.

/// `ARRAY(query)`. Its argument is the query.
pub const ARRAY_OF: &str = "$array";
/// A cast to `regclass` or its like, which gives an object's number for its name, and its name for
/// its number. The first argument is the type.
pub const OTHER_FORM_OF: &str = "$other_form";
/// Such a cast, and then one to `oid`.
pub const OID_OF: &str = "$oid";
/// Such a cast, and then one to `text`.
pub const NAME_OF: &str = "$name";
/// A value in a type that is wide enough for a sum of them.
pub const SUMMAND: &str = "$summand";
/// An array's items as records of `x`, the item, and `n`, its place.
pub const NUMBERED: &str = "$numbered";
/// `value op ANY (array)`, with those three arguments. The operator is text.
pub const ANY_ITEM: &str = "$any";
/// `a IS DISTINCT FROM b`.
pub const DISTINCT: &str = "$distinct";
/// `a IS NOT DISTINCT FROM b`.
pub const NOT_DISTINCT: &str = "$not_distinct";
/// One of PostgreSQL's regular expressions, as DataFusion's operators take it.
pub const REGEX: &str = "$regex";
/// The same for a pattern of `SIMILAR TO`, and its escape character.
pub const SIMILAR: &str = "$similar";
/// `substring(text FROM pattern)`.
pub const MATCHED_PART: &str = "$matched_part";
/// The rows of `regexp_matches`, as an array.
pub const MATCHES: &str = "$matches";
/// The commonest item of an array. The second argument says whether the order is descending.
pub const MODE: &str = "$mode";
/// Likewise, the item at a share of the way through that order.
pub const PERCENTILE: &str = "$percentile";
/// A value as it is. The second argument, a number, sets it apart from others that DataFusion names alike.
pub const APART: &str = "$apart";
