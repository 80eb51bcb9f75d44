package manifest

import "fmt"

// ListingName is the file at a library's root that lists its videos, since a
// static HTTP server cannot be asked for its folders.
const ListingName = "library.json"

// MaxListingBytes limits the size of library.json.
const MaxListingBytes = 32 << 20

// Listing is library.json: a summary of each video in a library.
type Listing struct {
	Version int       `json:"version"`
	Videos  []Summary `json:"videos"`
}

// Summary is what the library page shows of a video.
type Summary struct {
	ID       string  `json:"id"` // the name of the video's folder
	Title    string  `json:"title"`
	Duration float64 `json:"duration_s"`
	Stereo   Stereo  `json:"stereo"`
	Coverage int     `json:"coverage_deg"` // the degrees of yaw that hold picture
	Width    int     `json:"width"`        // of one eye's whole picture, in pixels
	Height   int     `json:"height"`
	Sound    bool    `json:"sound"`
}

// Summary describes the video for a listing, under the ID that it has in the library.
func (m *Manifest) Summary(id string) Summary {
	return Summary{
		ID:       id,
		Title:    m.Title,
		Duration: m.Length().Seconds(),
		Stereo:   m.Stereo,
		Coverage: m.Coverage,
		Width:    m.Tile.Width * m.Grid.Cols,
		Height:   m.Tile.Height * m.Grid.Rows,
		Sound:    m.Audio != nil,
	}
}

// ParseListing reads and validates library.json.
func ParseListing(data []byte) (*Listing, error) {
	listing := new(Listing)
	if err := decodeVersioned(ListingName, data, MaxListingBytes, listing); err != nil {
		return nil, err
	}

	for _, video := range listing.Videos {
		if err := CheckID(video.ID); err != nil {
			return nil, fmt.Errorf("%s: %w", ListingName, err)
		}
	}
	return listing, nil
}
