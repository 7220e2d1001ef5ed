"""Runs the steps of program.py over the bits of one message.

The steps are ours and the bits are not: every read is checked against the end of the data, and
every row against the end of the output.
"""

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memchr, memcmp, memcpy

import struct


cpdef enum Action:
    SKIP
    SKIP_TEXT
    NUMBER
    TEXT
    SET
    BYTE_COUNT
    OPTIONAL
    REPEAT
    SKIP_REPEATED
    LEVELS
    AT_ZERO


cpdef enum Outcome:
    DONE
    OUT_OF_DATA
    OUT_OF_ROWS
    TOO_MANY_VALUES
    WRONG_LENGTH
    BAD_COMPRESSION
    LEFT_OVER
    OUT_OF_MEMORY


cdef enum:
    WIDEST = 96
    PADDING = 8 * 16  # bits that may follow the last report


cdef struct Step:
    int32_t action
    int32_t width  # bits of the element, or of a replication's counter
    int32_t column  # in SET, that of the newest value, or -1
    # The steps in a replication's body, which follows it. In SKIP_REPEATED it is the body's bits,
    # and in SET the column of the set.
    int32_t length
    int32_t count  # of a replication without a counter
    int32_t gap  # bits to pass over first
    double reference
    double divisor


STEP = struct.Struct("=6i2d")


cdef struct State:
    const uint8_t* data
    int64_t bits
    int64_t position
    int64_t subset
    int64_t subsets
    bint compressed
    int64_t byte_count
    int64_t budget
    double* header  # what the report gives outside its levels
    double* rows
    int64_t used
    int64_t capacity
    int64_t most_rows
    int64_t columns
    double* blank
    Outcome outcome


cdef extern from "<stdint.h>":
    const uint64_t MISSING "UINT64_MAX"


cdef inline uint64_t peek(State* state, int64_t position, int width) noexcept nogil:
    """Up to 56 bits. Past the end of the data they are zeros, and the outcome says so."""
    cdef int64_t index, first = position >> 3
    cdef const uint8_t* at
    cdef uint64_t word = 0
    if position + 64 <= state.bits:
        at = state.data + first
        word = (
            <uint64_t>at[0] << 56 | <uint64_t>at[1] << 48 | <uint64_t>at[2] << 40
            | <uint64_t>at[3] << 32 | <uint64_t>at[4] << 24 | <uint64_t>at[5] << 16
            | <uint64_t>at[6] << 8 | <uint64_t>at[7]
        )
    elif position + width <= state.bits:
        for index in range((state.bits >> 3) - first):
            word |= <uint64_t>state.data[first + index] << (56 - 8 * index)
    else:
        state.outcome = OUT_OF_DATA
    return word << (position & 7) >> 1 >> (63 - width)


cdef inline uint64_t ones(int width) noexcept nogil:
    return (<uint64_t>1 << width) - 1


cdef uint64_t take_compressed(State* state, int width, bint counter) noexcept nogil:
    """A minimum, the width of the increments, then one increment for each report."""
    cdef uint64_t increment, minimum = peek(state, state.position, width)
    cdef int narrow = peek(state, state.position + width, 6)
    cdef int64_t increments = state.position + width + 6
    state.position = increments + narrow * state.subsets
    if narrow == 0:
        return MISSING if minimum == ones(width) and not counter else minimum
    if counter or narrow > 56:
        state.outcome = BAD_COMPRESSION
        return 0
    increment = peek(state, increments + narrow * state.subset, narrow)
    if increment == ones(narrow) or minimum + increment == ones(width):
        return MISSING
    return minimum + increment


cdef inline uint64_t take(State* state, int64_t* position, int width, bint counter) noexcept nogil:
    """All ones stand for a missing value, except in a counter."""
    cdef uint64_t value
    if state.compressed:
        state.position = position[0]
        value = take_compressed(state, width, counter)
        position[0] = state.position
        return value
    value = peek(state, position[0], width)
    position[0] += width
    return MISSING if value == ones(width) and not counter else value


cdef void take_text(State* state, int64_t width, double* cell, bint wanted) noexcept nogil:
    """Its first 8 characters go in the cell, if wanted, with zeros for trailing blanks."""
    cdef int64_t index, own, start = state.position
    cdef uint8_t letter
    cdef uint8_t[8] text
    cdef bint trailing = True
    state.position += width
    if state.compressed:
        own = 8 * peek(state, state.position, 6)
        state.position += 6
        if own:
            start, width = state.position + own * state.subset, own
            state.position += own * state.subsets
    if not wanted:
        return
    for index in range(7, -1, -1):
        letter = peek(state, start + 8 * index, 8) if 8 * index < width else 0
        if 32 < letter < 127:
            trailing = False
            text[index] = letter
        else:
            text[index] = 0 if trailing else 32
    memcpy(cell, text, 8)


cdef double* new_row(State* state, const double* values) noexcept nogil:
    """The address holds until the next row is made."""
    cdef void* grown
    if state.used == state.most_rows:
        state.outcome = OUT_OF_ROWS
        return NULL
    if state.used == state.capacity:
        grown = realloc(state.rows, (2 * state.capacity + 256) * state.columns * sizeof(double))
        if grown == NULL:
            state.outcome = OUT_OF_MEMORY
            return NULL
        state.rows, state.capacity = <double*>grown, 2 * state.capacity + 256
    state.used += 1
    return <double*>memcpy(
        state.rows + (state.used - 1) * state.columns, values, state.columns * sizeof(double)
    )


cdef void repeat(State* state, const Step* step, int64_t count, double* row, bint newest) \
        noexcept nogil:
    """The outermost replication of levels gives rows. Of any other, one pass counts."""
    cdef int64_t index, start, ahead
    cdef bint counts
    cdef bint levels = step.action == LEVELS and newest and row == state.header
    for index in range(count):
        if levels:
            row = new_row(state, state.blank)
        if state.outcome != DONE:
            return
        counts = levels or index == 0
        if step.action == AT_ZERO:
            start, ahead = state.position, state.position + step[1].gap
            counts = take(state, &ahead, step[1].width, False) == 0
            state.position = start
        run(state, step + 1, step + 1 + step.length, row, newest and counts)


cdef void run(State* state, const Step* step, const Step* end, double* row, bint newest) \
        noexcept nogil:
    """Only the `newest` pass through a replication gives values. The others are stepped over."""
    cdef uint64_t value
    cdef int64_t count, position = state.position  # a copy, so that it stays in a register
    state.budget -= end - step if state.compressed else 0
    if state.budget < 0:
        state.outcome = TOO_MANY_VALUES
        return
    while step < end:
        position += step.gap
        if step.action == OPTIONAL:  # a one-bit count without compression: half of all steps
            if position >= state.bits or not state.data[position >> 3] & 0x80 >> (position & 7):
                step += step.length
            position += 1
        elif step.action >= REPEAT:
            count = take(state, &position, step.width, True) if step.width else step.count
            if step.action == SKIP_REPEATED:
                position += count * step.length
            elif count == 0:
                step += step.length
            elif count > 1 or step.action >= LEVELS:  # else the one pass simply follows
                state.position = position
                repeat(state, step, count, row, newest)
                position = state.position
                step += step.length
        elif step.action == NUMBER:
            value = take(state, &position, step.width, False)
            if newest and value != MISSING:
                row[step.column] = (<int64_t>value + step.reference) / step.divisor
        elif step.action == SET:
            value = take(state, &position, step.width, False)
            if value < 53:
                row[step.length] = <int64_t>row[step.length] | <int64_t>1 << value
            if newest and value != MISSING and step.column >= 0:
                row[step.column] = value
        elif step.action == SKIP:
            if state.compressed:
                position += step.width + 6 + peek(state, position + step.width, 6) * state.subsets
        elif step.action == BYTE_COUNT:
            state.byte_count = take(state, &position, step.width, True)
        else:
            state.position = position
            take_text(state, step.width, row + step.column, newest and step.action == TEXT)
            position = state.position
        step += 1
    state.position = position
    if position > state.bits:
        state.outcome = OUT_OF_DATA


cdef void share_header(State* state, const Step* step, const Step* end, int64_t first) \
        noexcept nogil:
    """Copies what the report gave outside its levels to each of their rows."""
    cdef int64_t row
    while step < end:
        if step.action == LEVELS:
            step += step.length
        elif NUMBER <= step.action <= SET:
            for row in range(first, state.used):
                if step.column >= 0:
                    state.rows[row * state.columns + step.column] = state.header[step.column]
                if step.action == SET:
                    state.rows[row * state.columns + step.length] = state.header[step.length]
        step += 1


cdef void run_report(State* state, const Step* step, const Step* end) noexcept nogil:
    cdef int64_t first = state.used, start = state.position, length
    memcpy(state.header, state.blank, state.columns * sizeof(double))
    state.header[state.columns - 1] = state.blank[state.columns - 1] = state.subset
    state.byte_count = -1
    run(state, step, end, state.header, True)
    if state.outcome != DONE:
        return
    length = state.position - start
    # The count has 16 bits, so it says nothing of a longer report.
    if state.byte_count >= 0 and length != 8 * state.byte_count and length < 8 * 65535:
        state.outcome = WRONG_LENGTH
    elif state.used == first:
        new_row(state, state.header)
    else:
        share_header(state, step, end, first)


cdef void run_message(State* state, const Step* step, const Step* end) noexcept nogil:
    while state.outcome == DONE and state.subset < state.subsets:
        if state.compressed:
            state.position = 0
        run_report(state, step, end)
        state.subset += 1
    if state.outcome == DONE and state.byte_count >= 0 and state.bits - state.position > PADDING:
        state.outcome = LEFT_OVER


def decode(
    bytes data,
    bytes steps,
    int subsets,
    bint compressed,
    int numbers,
    int columns,
    int64_t most_rows,
    int64_t most_values,
):
    """Gives the outcome, the last report read (from 1), and the rows as float64.

    The first `numbers` columns are NaN where nothing is given, and the others are zero. One more
    column follows them all, with the index of each row's report.
    """
    cdef double[WIDEST] blank, header
    cdef const Step* first = <const Step*><const char*>steps
    cdef const Step* end = first + len(steps) // sizeof(Step)
    cdef int column
    if not 0 <= numbers <= columns < WIDEST:
        raise ValueError(f"a row has fewer than {WIDEST} columns")
    for column in range(WIDEST):
        blank[column] = NAN if column < numbers else 0
    cdef State state = State(
        data=data, bits=8 * len(data), position=0, subset=0, subsets=subsets,
        compressed=compressed, byte_count=-1, budget=most_values, header=&header[0], rows=NULL,
        used=0, capacity=0, most_rows=most_rows, columns=columns + 1, blank=&blank[0], outcome=DONE,
    )
    try:
        with nogil:
            run_message(&state, first, end)
        if state.outcome == OUT_OF_MEMORY:
            raise MemoryError
        if state.outcome != DONE or state.used == 0:
            return state.outcome, state.subset, b""
        return 0, state.subset, (<char*>state.rows)[:state.used * state.columns * sizeof(double)]
    finally:
        free(state.rows)


def find_start(bytes content):
    """Where "BUFR" next occurs after the first byte, or -1. Far faster here than bytes.find."""
    cdef const char* first = content
    cdef const char* at = first
    cdef Py_ssize_t last = len(content) - 4
    while at - first < last:
        at = <const char*>memchr(at + 1, ord("B"), last - (at - first))
        if at == NULL:
            break
        if memcmp(at, b"BUFR", 4) == 0:
            return at - first
    return -1
