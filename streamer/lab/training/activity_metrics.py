"""How well coughs, speech and hearts are told from breathing, in people who were left out of the fit."""

from streamer.lab.scoring.figures import mean_of
from streamer.lab.training.sources.activities import COUGH, SPEECH, interruptions_in
from streamer.lab.training.sources.corpus import Corpus
from streamer.lab.training.sources.pairs import sides
from streamer.lab.training.sources.records import Record
from streamer.store.result import Result, summarise
from streamer.words.tables import Table

_HEART_RATE = 45  # a minute: over a heart, "breaths" as quick as this are its beats
_SAME_RATE = 1.15


def activity_table(corpus: Corpus, results: dict[Record, Result]) -> Table:
    rates = {record: summarise(result).per_minute for record, result in results.items()}
    pairs = [(rates.get(left), rates.get(right)) for left, right in sides(corpus)]
    shares = {
        f"{cause} is named": [
            any(q.cause == cause and q.start < end and start < (q.end or 0) for q in result.quality)
            for record, result in results.items()
            for kind, start, end in interruptions_in(record)
            if kind == label
        ]
        for cause, label in (("cough", COUGH), ("speech", SPEECH))
    }
    shares["a healthy adult is said to cough"] = [
        bool(summarise(results[record]).coughs)
        for record in corpus.of("healthy")
        if record in results
    ]
    shares["heart beats pass for breaths"] = [
        (rates.get(record) or 0) >= _HEART_RATE for record in corpus.of("praecordial")
    ]
    shares["both sides get a rate"] = [all(pair) for pair in pairs]
    shares["their rates differ"] = [max(a, b) > _SAME_RATE * min(a, b) for a, b in pairs if a and b]
    rows = [[name, len(hits), mean_of(hits)] for name, hits in shares.items()]
    return Table("What is heard", ["figure", "of", "share"], rows)
