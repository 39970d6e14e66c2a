package io.packetmmap.testsuite.lab;

import java.io.BufferedOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Just enough of the pcap format to talk to tcpdump and tcpreplay without the code under test. */
public final class Pcaps {
    public record Entry(long nanos, byte[] bytes) {}

    private static final int NANOSECOND_MAGIC = 0xa1b23c4d;

    private Pcaps() {}

    public static Path write(Path file, List<byte[]> frames, int microsApart) throws IOException {
        try (DataOutputStream out = new DataOutputStream(new BufferedOutputStream(Files.newOutputStream(file)))) {
            for (int word : new int[] {0xa1b2c3d4, 0x00020004, 0, 0, 262_144, 1}) {
                out.writeInt(word);
            }
            long micros = 1_000_000;
            for (byte[] frame : frames) {
                for (long word : new long[] {micros / 1_000_000, micros % 1_000_000, frame.length, frame.length}) {
                    out.writeInt((int) word);
                }
                out.write(frame);
                micros += microsApart;
            }
        }
        return file;
    }

    /** Returns the whole frames of a file that may still be growing. */
    public static List<Entry> read(Path file) throws IOException {
        ByteBuffer in = ByteBuffer.wrap(Files.readAllBytes(file));
        List<Entry> entries = new ArrayList<>();
        if (in.remaining() < 24) {
            return entries;
        }
        in.order(in.get(0) == (byte) 0xa1 ? ByteOrder.BIG_ENDIAN : ByteOrder.LITTLE_ENDIAN)
                .position(24);
        long unit = in.getInt(0) == NANOSECOND_MAGIC ? 1 : 1000;
        while (in.remaining() >= 16 && in.remaining() - 16 >= in.getInt(in.position() + 8)) {
            long nanos = in.getInt() * 1_000_000_000L + in.getInt() * unit;
            byte[] bytes = new byte[in.getInt()];
            in.position(in.position() + 4).get(bytes);
            entries.add(new Entry(nanos, bytes));
        }
        return entries;
    }
}
