"""Make the present commands the expected ones, unless they fail the audit."""

import sys

from replay.cases import CASES, site_of
from replay.compare import EXPECTED, expected, first_difference, replayed
from spdl_edge.audit.stream import audit_lines
from spdl_edge.records.trace import TraceWriter


def main() -> int:
    unsafe = False
    for case in CASES:
        lines = list(replayed(case))
        audit = audit_lines(enumerate(lines, start=1), site_of(case), print)
        if audit.violations:
            unsafe = True
            print(f"{case.name}: not updated: {audit.verdict()}")
        elif (case / EXPECTED).exists() and not first_difference(expected(case), lines):
            print(f"{case.name}: same")
        else:
            with TraceWriter(case / EXPECTED) as writer:
                for line in lines:
                    writer.write(line.t, line.topic, line.payload)
            print(f"{case.name}: updated, {len(lines)} commands")
    return int(unsafe)


if __name__ == "__main__":
    sys.exit(main())
