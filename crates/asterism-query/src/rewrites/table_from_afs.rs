//! TableFromAfs: Aster's way to read a file, with Hadoop's and Hive's names for its format. It is planned
//! as `read_csv` and its like are.

use asterism_contract::{Argument, Declaration, TableContract, TableFunction, TableProgram};
use asterism_dialect::read_column_definition;
use asterism_error::{Result, nearest};

use super::TableRewrite;
use crate::external;

/// Words by which a class's name gives its format away. The first that is in the name decides.
const FORMATS: [(&str, &str); 5] =
    [("parquet", "parquet"), ("json", "json"), ("lazysimple", "csv"), ("csv", "csv"), ("text", "")];

/// Hive's properties, and the options that they stand for.
const PROPERTIES: [(&str, &str); 9] = [
    ("field.delim", "delimiter"),
    ("separatorChar", "delimiter"),
    ("quote.delim", "quote"),
    ("quoteChar", "quote"),
    ("escape.delim", "escape"),
    ("escapeChar", "escape"),
    ("serialization.null.format", "null"),
    ("serialization.encoding", "encoding"),
    ("skip.header.line.count", "skip"),
];

pub(super) struct TableFromAfs;

impl TableFunction for TableFromAfs {
    fn declaration(&self) -> Declaration {
        let properties = PROPERTIES.map(|(name, _)| format!("`{name}`")).join(", ");
        Declaration::for_rows("TableFromAfs", "Reads a file as rows, as Aster reads one from its file store.")
            .description("On a server, `/` is the top of the file store. What the arguments leave open is [detected](loading-data.md#what-is-detected), as for `read_csv`.")
            .with_placeholder("Any table or query, for Aster's sake. It is not read.")
            .argument(Argument::text("Path", "A file, a folder or a pattern.").required())
            .argument(Argument::values("Outputs", "The columns, each as `'name type'`.").required())
            .argument(Argument::text("Input_format", "`csv`, `json`, `parquet`, or the name of Hadoop's class for text or for Parquet."))
            .argument(Argument::values("SerDe", &format!("The name of Hive's class for delimited text, CSV, JSON or Parquet, then any of these as `'name=value'`: {properties}.")))
            .argument(Argument::choice("Locality", &["roundrobin", "strict"], "It has no effect, and raises a notice that says so."))
            .result::<String>("<output>", "Each of the `Outputs`, in its own type.")
            .example("SELECT * FROM TableFromAfs(ON calls Path('calls.csv') Outputs('caller text', 'callee text', 'minutes integer'))")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let (path, mut options, mut formats): (String, _, _) =
            (contract.argument("Path")?, Vec::new(), Vec::new());
        let (properties, classes): (Vec<_>, Vec<_>) = contract
            .argument::<Option<Vec<String>>>("SerDe")?
            .into_iter()
            .flatten()
            .partition(|value| value.contains('='));
        let input_format = contract
            .argument::<Option<String>>("Input_format")?
            .map(|class| ("Input_format", class));
        for (argument, class) in
            input_format.into_iter().chain(classes.into_iter().map(|class| ("SerDe", class)))
        {
            let name = class.rsplit('.').next().unwrap_or_default().to_lowercase();
            let Some((_, format)) = FORMATS.iter().find(|(word, _)| name.contains(word)) else {
                return Err(contract
                    .invalid(argument, &format!("{argument} '{class}' is not supported"))
                    .with_hint("The formats are delimited text, JSON and Parquet."));
            };
            formats.extend(
                Some(*format).filter(|format| !format.is_empty() && !formats.contains(format)),
            );
        }
        if let [first, second, ..] = formats[..] {
            return Err(
                contract.invalid("SerDe", &format!("the file cannot be both {first} and {second}"))
            );
        }
        options.extend(formats.pop().map(|format| ("format", format.to_owned())));
        for (name, value) in properties.iter().filter_map(|property| property.split_once('=')) {
            let Some((_, option)) =
                PROPERTIES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim()))
            else {
                let best = nearest(name, PROPERTIES.map(|(name, _)| name)).unwrap_or_default();
                return Err(contract
                    .invalid("SerDe", &format!("SerDe has no property {name}"))
                    .with_hint(format!("Did you mean {best}?")));
            };
            options.push((option, value.to_owned()));
            options.extend((*option == "skip").then(|| ("header", "false".to_owned())));
        }
        if contract.has("Locality") {
            contract.notice("Locality has no effect, as every thread reads the file alike");
        }
        let (outputs, place) = (
            contract.argument::<Vec<String>>("Outputs")?,
            contract.written("Outputs").and_then(|given| given.position),
        );
        let path_place = contract.written("Path").and_then(|given| given.values[0].position);
        Ok(TableProgram::rewritten(TableRewrite::Plan(Box::new(move |_, _, services| {
            let column = |text: &String| {
                let (name, data_type) = read_column_definition(text)?;
                Ok((name, services.host.data_type(&data_type)?))
            };
            let columns = outputs
                .iter()
                .map(column)
                .collect::<Result<_>>()
                .map_err(|error| external(error.reworded("in Outputs: ").at(place)))?;
            services
                .host
                .stored_file(&path, &options, columns)
                .map_err(|error| external(error.at(path_place)))
        }))))
    }
}
