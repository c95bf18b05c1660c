"""Provides what every kernel is built from: the compiler decorators and portable SIMD vectors."""
