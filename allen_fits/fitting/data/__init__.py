"""What a fit takes from a recording: its pieces, and first estimates of the membrane."""
