"""certify doctor"""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def run(arguments: Namespace) -> int:
    import json
    from dataclasses import asdict

    from certify.proof.doctor import doctor
    from certify.results import FAILED, PROVED

    findings = doctor()
    missing = [finding for finding in findings if finding.found is None]
    if arguments.json:
        print("\n".join(json.dumps(asdict(finding)) for finding in findings))
    else:
        for finding in findings:
            state = "ok" if finding.found else "missing" if finding.required else "optional"
            found = f" ({finding.found})" if finding.found else ""
            print(f"{state:9}{finding.name:14}{finding.purpose}{found}")
        print("\nTo install what is missing:" if missing else "\nNothing is missing.")
        for command in dict.fromkeys(finding.install for finding in missing):
            print(f"  {command}")
    return FAILED if any(finding.required for finding in missing) else PROVED
