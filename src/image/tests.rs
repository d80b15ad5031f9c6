use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn chip() -> &'static Chip {
    Chip::find("stm8s208rb").unwrap()
}

fn seeded() -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(8),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Runs of bytes in flash, in order and apart, some of them above 64 KiB.
fn segments() -> impl Strategy<Value = Vec<Segment>> {
    let run = (1..0x5000_u32, prop::collection::vec(any::<u8>(), 1..100));
    prop::collection::vec(run, 1..6).prop_map(|runs| {
        let mut end = chip().flash.start - 1;
        let place = |(gap, bytes): (u32, Vec<u8>)| {
            let address = end + gap;
            end = address + bytes.len() as Address;
            Segment { address, bytes }
        };
        runs.into_iter().map(place).collect()
    })
}

fn in_every_format(segments: &[Segment]) -> [Vec<u8>; 3] {
    [
        intel_hex::write(segments).into_bytes(),
        s_record::write(segments).into_bytes(),
        elf::write(segments, chip().flash.start),
    ]
}

fn read(bytes: &[u8]) -> Result<Vec<Segment>, ImageError> {
    Ok(parse("image", bytes, chip())?.segments)
}

#[test]
fn a_later_record_may_replace_only_vectors_of_a_longer_one() {
    let table = ":088000008200800782000000ED\n";
    let (reset, code) = (":0480000082008185F4\n", ":048000009D9D9D9D08\n");
    let join = |records: &[&str]| read((records.concat() + ":00000001FF").as_bytes());
    let bytes = &join(&[table, reset]).unwrap()[0].bytes;
    assert_eq!(bytes, &[0x82, 0, 0x81, 0x85, 0x82, 0, 0, 0]);
    for records in [[reset, table], [table, code], [code, reset]] {
        let error = join(&records).unwrap_err().to_string();
        assert!(error.contains("two values for address"), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_is_written_is_read_back(segments in segments()) {
        for file in in_every_format(&segments) {
            prop_assert_eq!(&read(&file).unwrap(), &segments);
        }
    }

    #[test]
    fn a_file_cut_short_is_refused(segments in segments(), cut: prop::sample::Index) {
        for file in in_every_format(&segments) {
            // A text file may lose its last line end.
            prop_assert!(read(&file[..cut.index(file.len() - 1)]).is_err());
        }
    }

    #[test]
    fn a_changed_character_never_changes_a_text_image_in_silence(
        segments in segments(),
        place: prop::sample::Index,
        character in b' '..=b'~',
    ) {
        for mut file in in_every_format(&segments).into_iter().take(2) {
            let place = place.index(file.len());
            // No checksum covers the kind of an S-record.
            if place > 0 && file[place - 1] == b'S' {
                continue;
            }
            file[place] = character;
            prop_assert!(read(&file).ok().is_none_or(|read| read == segments));
        }
    }

    #[test]
    fn damage_gives_an_image_that_fits_or_one_line(
        segments in segments(),
        changes: Vec<(prop::sample::Index, u8)>,
    ) {
        for mut file in in_every_format(&segments) {
            for (place, byte) in changes.iter().take(4) {
                *place.get_mut(&mut file) = *byte;
            }
            match read(&file) {
                Ok(read) => prop_assert!(read.iter().all(|s| s.address < chip().flash.end)),
                Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
            }
        }
    }

    #[test]
    fn any_linker_symbols_give_functions_in_order_and_apart(
        cdb in concat!(
            r"(L:(X?G\$[ab]\$0\$0|C\$a\.c\$[0-9]{1,11}\$1|[sl]_CODE|_[cd]):(80[0-9]{2}|[0-9A-F]{1,9})\n",
            r"|S:G\$[ab]\$0\$0\(\{[0-9]{1,10}\}(DA[0-9]{1,10}d,|DG,|DF,){0,3}S[CILF]:[SU]\),E,0,0\n){0,20}"
        ),
    ) {
        let functions = linker::from_text(&cdb, "", chip()).functions;
        prop_assert!(functions.iter().all(|function| !function.range.is_empty()));
        prop_assert!(functions.is_sorted_by(|a, b| a.range.end <= b.range.start));
    }
}
