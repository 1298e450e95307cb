"""The default detector: candidates, their verification, and their widths."""
