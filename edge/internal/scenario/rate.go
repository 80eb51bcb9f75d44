package scenario

// ParseRate reads a rate as scenario files write it, such as 5.4Mbit, and returns bit/s.
func ParseRate(text string) (float64, error) { return rate(text) }
