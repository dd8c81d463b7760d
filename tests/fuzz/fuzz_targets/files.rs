//! Any file is refused by its survey, or is then read whole, with the rows that the survey counted.
//! The first byte chooses an option.
#![no_main]

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use asterism_error::{Result, SqlState};
use asterism_files::{Format, ReadOptions, Setting, Source, TextTable, detect_format};

const OPTIONS: [(&str, &str); 10] = [
    ("null_padding", "true"),
    ("format", "text"),
    ("format", "json"),
    ("skip", "1"),
    ("header", "true"),
    ("trim", "false"),
    ("skip_empty_rows", "false"),
    ("delimiter", " "),
    ("escape", "\\"),
    ("comment", "#"),
];

struct Memory(Vec<u8>);

impl Source for Memory {
    fn name(&self) -> &str {
        "file"
    }

    fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        Ok(Box::new(Cursor::new(self.0.clone())))
    }
}

fn read(source: &Arc<dyn Source>, options: ReadOptions) -> Result<()> {
    let format = options.format.map_or_else(|| detect_format(&**source, &options), Ok)?;
    if format == Format::Parquet {
        return Ok(());
    }
    let sources = std::slice::from_ref(source);
    let table = TextTable::survey(sources, format, options, &AtomicBool::new(false))?;
    let columns = Vec::from_iter(0..table.schema().fields().len());
    let chunks = table.chunks(0, &**source).unwrap();
    let rows = chunks.map(|chunk| table.read(&chunk.unwrap(), &columns).unwrap().num_rows() as u64);
    assert_eq!(rows.sum::<u64>(), table.rows());
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, bytes)) = input.split_first() else { return };
    let setting = OPTIONS
        .get(usize::from(choice % 16))
        .map(|&(name, value)| Setting { name: name.into(), values: vec![value.into()] });
    let source: Arc<dyn Source> = Arc::new(Memory(bytes.into()));
    if let Err(error) = read(&source, ReadOptions::new(setting.as_slice()).unwrap()) {
        assert_ne!(error.sql_state(), SqlState::INTERNAL, "{error}");
    }
});
