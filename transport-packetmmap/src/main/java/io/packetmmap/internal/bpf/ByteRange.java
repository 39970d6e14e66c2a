package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_ALU;
import static io.packetmmap.internal.sys.Linux.BPF_AND;
import static io.packetmmap.internal.sys.Linux.BPF_B;
import static io.packetmmap.internal.sys.Linux.BPF_H;
import static io.packetmmap.internal.sys.Linux.BPF_IMM;
import static io.packetmmap.internal.sys.Linux.BPF_IND;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.sys.Linux.BPF_LDX;
import static io.packetmmap.internal.sys.Linux.BPF_W;

import io.packetmmap.internal.wire.Ethernet;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;

/** The bytes of a frame up to an offset, counted as if it had no outer tag, in pieces that one load can fetch. */
record ByteRange(int offset, int end, List<Piece> pieces) implements Field {
    record Piece(int offset, int size, int mask) {}

    static Condition equalTo(int offset, byte[] value, byte[] mask) {
        List<Piece> pieces = new ArrayList<>();
        List<Integer> words = new ArrayList<>();
        int end = offset + value.length;
        for (int at = offset; at < end; ) {
            int room = Math.min(end, nextTagPosition(at)) - at;
            int size = Integer.highestOneBit(Math.min(room, Integer.BYTES));
            int bits = word(mask, at - offset, size);
            pieces.add(new Piece(at, size, bits));
            words.add(word(value, at - offset, size) & bits);
            at += size;
        }
        ByteRange range = new ByteRange(offset, end, List.copyOf(pieces));
        if (pieces.isEmpty()) {
            return (out, yes, no) -> {
                range.require(out, no);
                out.jump(yes);
            };
        }
        return new OneOf(range, List.of(List.copyOf(words)));
    }

    /** No piece spans a place where some link type has its tag. */
    private static int nextTagPosition(int after) {
        return IntStream.of(Layout.ETHERNET.type, Layout.SLL.type, Layout.SLL2.payload)
                .filter(position -> position > after)
                .findFirst()
                .orElse(Integer.MAX_VALUE);
    }

    private static int word(byte[] bytes, int from, int size) {
        int word = 0;
        for (int i = from; i < from + size; i++) {
            word = (word << Byte.SIZE) | (bytes[i] & 0xff);
        }
        return word;
    }

    /** Leaves in the register X the room that the outer tag takes. */
    @Override
    public void require(Assembler out, Label absent) throws IOException {
        if (out.layout.shift() != 0 && offset < Layout.SLL2.payload) {
            throw new IllegalArgumentException("the filter reads offset " + offset + ", but in cooked mode the first "
                    + Layout.SLL2.payload + " bytes are a header that the kernel does not have");
        }
        Label noTag = new Label();
        Label longEnough = new Label();
        if (end > tagPosition(out.layout)) {
            out.expect(
                    Fields.TAG_ASIDE.negate().and(Fields.TAG_IN_PLACE).and(Fields.TAGS_BEFORE_PAYLOAD.negate()), noTag);
            out.expectLength(end + out.layout.shift() + Ethernet.TAG_LENGTH, absent);
            out.add(BPF_LDX | BPF_IMM, Ethernet.TAG_LENGTH);
            out.jump(longEnough);
        }
        out.place(noTag);
        out.expectLength(end + out.layout.shift(), absent);
        out.add(BPF_LDX | BPF_IMM, 0);
        out.place(longEnough);
    }

    @Override
    public void load(Assembler out, int word, Label absent) {
        Piece piece = pieces.get(word);
        int size = piece.size == 1 ? BPF_B : piece.size == 2 ? BPF_H : BPF_W;
        out.add(
                BPF_LD | size | (piece.offset < tagPosition(out.layout) ? BPF_ABS : BPF_IND),
                piece.offset + out.layout.shift());
        if (Integer.bitCount(piece.mask) < piece.size * Byte.SIZE) {
            out.add(BPF_ALU | BPF_AND, piece.mask);
        }
    }

    private static int tagPosition(Layout layout) {
        return switch (layout) {
            case ETHERNET, SLL -> layout.type;
            case SLL2, COOKED_PAYLOAD -> Layout.SLL2.payload;
            case OPAQUE -> Integer.MAX_VALUE;
        };
    }
}
