//! Long rows, wide rows, and files that are small only until they are unpacked.

use asterism_files::Compressor;

use super::{Server, listed, nested};

const MIB: usize = 1 << 20;

/// A file of each part so many times, compressed as its name says. Each part is compressed once.
fn write(server: &Server, name: &str, parts: &[(&str, usize)]) {
    let packed = |(text, times): &(&str, usize)| {
        let mut packer = Compressor::for_name(name, Vec::new()).unwrap();
        packer.write_all(text.as_bytes()).unwrap();
        packer.finish().unwrap().repeat(*times)
    };
    let bytes: Vec<_> = parts.iter().map(packed).collect();
    std::fs::write(server.folder.path().join("files").join(name), bytes.concat()).unwrap();
}

fn count(name: &str) -> String {
    format!("SELECT count(*) FROM '{name}'")
}

#[tokio::test]
async fn a_row_has_128_mib_however_well_it_is_compressed() {
    let (server, mebibyte) = (Server::start("").await, "x".repeat(MIB));
    write(&server, "long.csv.zst", &[("id,text\n1,", 1), (&mebibyte, 127), ("\n", 1)]);
    server.gives("SELECT octet_length(text) FROM 'long.csv.zst'", 127 * MIB).await;
    write(&server, "longer.csv.zst", &[("id,text\n1,", 1), (&mebibyte, 128), ("\n", 1)]);
    server.refuses(&count("longer.csv.zst"), "54000", "line 2: no row ends within 128 MiB").await;
    for (name, start) in
        [("line.csv.zst", "a"), ("quote.csv.gz", "id,text\n1,\"\n"), ("open.json.zst", "{\"a\":\"")]
    {
        write(&server, name, &[(start, 1), (&mebibyte, 10_000)]);
        server.refuses(&count(name), "54000", "no row ends within 128 MiB").await;
    }
}

#[tokio::test]
async fn a_row_has_ten_thousand_fields() {
    let server = Server::start("").await;
    let row = |width| listed(width, ",", |n| n.to_string()) + "\n";
    write(&server, "wide.csv", &[(&row(10_000), 3)]);
    server.gives("SELECT sum(column9999) FROM 'wide.csv'", 3 * 9999).await;
    write(&server, "wider.csv", &[(&row(10_001), 3)]);
    write(&server, "commas.csv", &[("a,b\n", 100), (&",".repeat(MIB), 100), ("\n", 1)]);
    for name in ["wider.csv", "commas.csv"] {
        server.refuses(&count(name), "54000", "more than 10000 fields").await;
    }
    write(&server, "short.csv", &[(&"a,".repeat(9999), 1), ("a\n", 1), ("1\n", 60_000)]);
    let padded = "read_csv('short.csv', header => true, null_padding => true, delimiter => ',')";
    server.gives(&format!("SELECT sum(a) + count(a_9999) FROM {padded}"), 60_000).await;
}

#[tokio::test]
async fn json_that_is_too_deep_or_wide_stays_text() {
    let server = Server::start("").await;
    let object =
        |width, value: &str| format!("{{{}}}", listed(width, ",", |n| format!("\"k{n}\":{value}")));
    write(&server, "deep.json", &[(&nested(100_000, "{\"a\":[", "1", "]}"), 1)]);
    let text = format!("SELECT length(a{}) FROM 'deep.json'", "[1]['a']".repeat(8));
    server.gives(&text, 8 * (100_000 - 9) + 3).await;
    write(&server, "keys.json", &[(&object(1000, "1"), 1), ("{}", 20_000)]);
    server.gives("SELECT count(*) + sum(k999) FROM 'keys.json'", 20_002).await;
    write(&server, "more.json", &[(&object(1001, "1"), 1)]);
    server.refuses(&count("more.json"), "54000", "more than 1000 different keys").await;
    let map = object(101, &object(100, "1"));
    write(&server, "maps.json", &[(&object(1, &map), 1)]);
    server.gives("SELECT length(k0) FROM 'maps.json'", map.len()).await;
}

#[tokio::test]
async fn a_long_preamble_is_not_taken_for_an_empty_file() {
    let server = Server::start("").await;
    write(
        &server,
        "late.csv",
        &[("# a comment, of which there are many\n", 10_000), ("1,2,3\n", 5)],
    );
    server.gives(&count("late.csv"), 5).await;
}

#[tokio::test]
async fn a_zstandard_window_has_128_mib() {
    let server = Server::start("").await;
    // RFC 8878: a frame with a window of 2^(10 + exponent) bytes, and one block that is not compressed.
    for (name, exponent) in [("fits.zst", 17), ("long.zst", 18)] {
        let frame = [0x28, 0xb5, 0x2f, 0xfd, 0, exponent << 3, 2 << 3 | 1, 0, 0, b'1', b'\n'];
        std::fs::write(server.folder.path().join("files").join(name), frame).unwrap();
    }
    server.gives(&count("fits.zst"), 1).await;
    server.refuses(&count("long.zst"), "54000", "window of more than 128 MiB").await;
}
