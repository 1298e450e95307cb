"""The example that ends each command's `--help`."""

EXAMPLES = {
    "demo": "--patient fibrosis",
    "listen": "--device USB --hear Headphones --save recordings",
    "replay": "left-base.wav --speed 2",
    "devices": "--seconds 10",
    "doctor": "--device USB",
    "calibrate": "my-chests --out littmann.json",
    "analyze": "ward --out results --format json,csv",
    "exam": '--device USB --name "Patient 17" --sites "left posterior,right posterior"',
    "report": 'exams --name "Patient 17" --out patient-17.html',
    "review": "left-base.wav --name AB --blind",
    "bench": "--only latency --blocks 512",
    "lab score": "data/icbhi --split test",
    "lab tune": "data/icbhi --limit 45",
    "lab train": "ward --fine-tune --out ward.npz",
    "lab mendes": "data/icbhi --breaths 3",
    "lab zhang": "data/icbhi",
    "lab wu": "data/icbhi",
    "lab compare": "data/sprsound --no-wu",
    "lab features": "data/icbhi --method zhang --out zhang.csv",
    "lab explain": "left-base.wav --start 4 --seconds 2",
    "lab separate": "left-base.wav --out parts",
}


def example_of(command: str) -> str:
    """For the end of its help. `\\b` keeps Typer from joining and wrapping the lines."""
    return f"\b\nExample:\n  cracklescope {command} {EXAMPLES[command]}"
