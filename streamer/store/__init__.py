"""Everything on disk: results, exports, recordings and exams."""
