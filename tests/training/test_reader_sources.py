from monitor.evaluation.records import SPLITS
from training.reader import sources


def test_the_reader_learns_from_no_record_that_is_scored_as_unseen(data):
    assert not [name for name in sources.READERS if "fresh" in name or name == "challenge2017"]
    learnt = {record.name for record, _ in sources.records(data, "mitdb", 2)}
    assert set(SPLITS["ds1"].split(",")) < learnt
    assert learnt.isdisjoint(SPLITS["ds2"].split(","))
