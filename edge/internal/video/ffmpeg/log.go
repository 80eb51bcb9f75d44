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
	keptProblems = 4
	maxLineBytes = 1000
	gatherBytes  = 16 << 10
	gatherTime   = 20 * time.Millisecond
)

var problemLine = regexp.MustCompile(`^(?:\[[^]]*\] )*\[(?:error|fatal|panic)\] +(\S.*)`)

// log takes a process's standard error, and keeps its first few errors: the
// later ones tend to be consequences.
type log struct {
	debug    func(line []byte)
	line     []byte
	problems []string
}

func (l *log) Write(b []byte) (int, error) {
	for piece := range bytes.Lines(b) {
		l.line = append(l.line, piece[:min(len(piece), maxLineBytes-len(l.line))]...)
		if piece[len(piece)-1] == '\n' {
			l.take(bytes.TrimSpace(l.line))
			l.line = l.line[:0]
		}
	}
	// ffmpeg writes a debug line in three pieces. Letting them gather in the pipe
	// saves waking this process for each.
	if l.debug != nil && len(b) < gatherBytes {
		time.Sleep(gatherTime)
	}
	return len(b), nil
}

func (l *log) take(line []byte) {
	if l.debug != nil && bytes.Contains(line, []byte("[debug] ")) {
		l.debug(line)
		return
	}
	match := problemLine.FindSubmatch(line)
	if match == nil || len(l.problems) == keptProblems {
		return
	}
	// The text may quote the file, and is bound for a terminal.
	text := strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, strings.TrimSuffix(string(match[1]), "."))
	if !slices.Contains(l.problems, text) {
		l.problems = append(l.problems, text)
	}
}

func (l *log) String() string { return strings.Join(l.problems, "; ") }

// lacksX264 recognises a build without libx264, which rejects either the
// encoder's name or its options, whichever it meets first.
func (l *log) lacksX264() bool {
	text := l.String()
	return strings.Contains(text, "Unknown encoder 'libx264'") ||
		strings.Contains(text, "Unrecognized option 'x264-params'") || strings.Contains(text, "Unrecognized option 'preset'")
}
