package ffmpeg

import "io"

// writeBytes is the size at which gathered pictures go to ffmpeg, in one write.
const writeBytes = 256 << 10

// WritePictures writes so many uncompressed pictures, each of which appendPicture appends to a reused buffer.
func WritePictures(w io.Writer, count int, appendPicture func(dst []byte, number int) []byte) error {
	var gathered []byte
	for number := range count {
		gathered = appendPicture(gathered, number)

		isLast := number == count-1
		if len(gathered) < writeBytes && !isLast {
			continue
		}
		if _, err := w.Write(gathered); err != nil {
			return err
		}
		gathered = gathered[:0]
	}
	return nil
}
