//! The command inside another program. The tests of the Python package cover the rest.

use std::sync::Arc;
use std::time::Duration;

use ringpsi::ErrorKind;
use ringpsi::embed::arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator};
use ringpsi::embed::{Call, Data, Event, Running};

fn batch() -> RecordBatch {
    let column: ArrayRef = Arc::new(Int64Array::from(vec![1, 2]));
    RecordBatch::try_from_iter([("id", column)]).unwrap()
}

fn local(other: Data) -> Running {
    let batches = RecordBatchIterator::new([Ok(batch())], batch().schema());
    let leader = Data::frame(|| Ok(Box::new(batches)));
    let call = Call::new(["local", "a", "b"], None).unwrap();
    call.start(vec![leader, other]).unwrap()
}

fn last_event(running: &Running) -> Event {
    std::iter::from_fn(|| running.next_event(Duration::from_secs(60)))
        .find(|event| matches!(event, Event::Ended(_) | Event::Crashed(_)))
        .expect("every call ends")
}

#[test]
fn a_panic_is_an_event() {
    let running = local(Data::stream(|| panic!("on purpose")));
    assert!(matches!(last_event(&running), Event::Crashed(cause) if cause == "on purpose"));
}

#[test]
fn a_stopped_call_lets_go_of_an_endless_stream() {
    let (began, has_begun) = std::sync::mpsc::sync_channel(0);
    let running = local(Data::stream(move || {
        let batches = std::iter::repeat_with(move || began.send(()).map(|()| batch()));
        let batches = batches.map(|batch| Ok(batch.unwrap()));
        Ok(Box::new(RecordBatchIterator::new(
            batches,
            batch().schema(),
        )))
    }));
    has_begun.recv().unwrap();
    running.stop();
    let paced = has_begun
        .iter()
        .inspect(|()| std::thread::sleep(Duration::from_millis(1)));
    assert!(paced.take(60_000).count() < 60_000);
    assert!(
        matches!(last_event(&running), Event::Ended(Err(error)) if error.kind() == ErrorKind::Stopped)
    );
}

#[test]
fn only_the_keys_columns_are_needed_unless_rows_are_written() {
    let names = ["id", "User", "note"].map(String::from);
    let needed = |flag: &str| {
        let arguments = ["local", "a", "b", "--column=user.mail", "--column=1", flag];
        let call = Call::new(arguments, None).unwrap();
        [0, 1].map(|input| call.needed_columns(input, &names))
    };
    assert_eq!(needed("--reveal=all"), [vec![1, 0], vec![1, 0]]);
    assert_eq!(needed("--output=out.csv"), [vec![0, 1, 2], vec![1, 0]]);
}
