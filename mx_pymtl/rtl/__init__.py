"""The register-transfer level. It shares format data with `fl`, and no arithmetic."""
