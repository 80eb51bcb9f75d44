package ffmpeg

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
)

const (
	// maxProblems is how many distinct errors are kept. Later ones tend to be consequences of the first.
	maxProblems = 4
	// maxLineBytes is the length at which a line of the log is cut off.
	maxLineBytes = 1000

	// ffmpeg writes each debug line in three pieces. After a read of less than debugBatchBytes, the reader sleeps for
	// debugBatchDelay, so that pieces gather in the pipe and do not each wake this process.
	debugBatchBytes = 16 << 10
	debugBatchDelay = 20 * time.Millisecond
)

// problemLine matches a line of level error or worse, such as "[libx264 @ 0x1] [error] Cannot allocate memory", and
// captures its message.
var problemLine = regexp.MustCompile(`^(?:\[[^]]*\] )*\[(?:error|fatal|panic)\] +(\S.*)`)

// stderrLog is a writer that takes a process's standard error, and keeps its first few errors.
type stderrLog struct {
	onDebugLine func(line []byte) // may be nil
	line        []byte            // the unfinished line; the buffer is reused for the next
	problems    []string
}

// Write takes the next bytes of the log, which need not end with a whole line.
func (l *stderrLog) Write(data []byte) (int, error) {
	for piece := range bytes.Lines(data) {
		room := maxLineBytes - len(l.line)
		l.line = append(l.line, piece[:min(len(piece), room)]...)

		endsLine := piece[len(piece)-1] == '\n'
		if endsLine {
			l.handleLine(bytes.TrimSpace(l.line))
			l.line = l.line[:0]
		}
	}

	if l.onDebugLine != nil && len(data) < debugBatchBytes {
		time.Sleep(debugBatchDelay)
	}
	return len(data), nil
}

// handleLine passes on a debug line, keeps an error that is new, and drops any other line.
func (l *stderrLog) handleLine(line []byte) {
	if l.onDebugLine != nil && bytes.Contains(line, []byte("[debug] ")) {
		l.onDebugLine(line)
		return
	}

	match := problemLine.FindSubmatch(line)
	if match == nil || len(l.problems) == maxProblems {
		return
	}
	message := strings.TrimSuffix(string(match[1]), ".")
	message = strings.Map(blankControlRune, message) // it may quote the input file, and is bound for a terminal
	if !slices.Contains(l.problems, message) {
		l.problems = append(l.problems, message)
	}
}

func blankControlRune(r rune) rune {
	if unicode.IsControl(r) {
		return ' '
	}
	return r
}

// String returns the kept errors on one line.
func (l *stderrLog) String() string { return strings.Join(l.problems, "; ") }

// lacksX264 reports whether the errors are those of a build without libx264. Such a build rejects either the
// encoder's name or its options, whichever it meets first.
func (l *stderrLog) lacksX264() bool {
	text := l.String()
	return strings.Contains(text, "Unknown encoder 'libx264'") ||
		strings.Contains(text, "Unrecognized option 'x264-params'") ||
		strings.Contains(text, "Unrecognized option 'preset'")
}
