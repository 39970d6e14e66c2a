package io.packetmmap.testsuite.bench;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.EtherType;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * What a side is to do.
 *
 * @param kind which of the side's ways to use
 * @param role sink, source, echo, ping or forward
 * @param out the link to forward to; or for a source "ip", to give its frames that EtherType
 * @param work rounds of arithmetic for each frame; this and the two before it are for our side alone
 */
record Job(
        String kind,
        String role,
        String link,
        String out,
        int version,
        long ringBytes,
        int size,
        boolean spin,
        int cpu,
        int channels,
        int loops,
        int work) {
    /** The payload byte that every receiver reads. {@link #END} there stops a run. */
    static final int MARK_OFFSET = 20;

    static final int END = 0xff;
    static final int BATCH = 64;

    /** For every side. With a short one, a slow sender would fill a V3 ring with blocks that are nearly empty. */
    static final int BLOCK_TIMEOUT_MILLIS = 100;

    Job(
            String kind,
            String role,
            String link,
            String out,
            int version,
            long ringBytes,
            int size,
            boolean spin,
            int cpu) {
        this(kind, role, link, out, version, ringBytes, size, spin, cpu, 1, 1, 0);
    }

    static Job parse(String line) {
        String[] w = line.split(" ", -1);
        return new Job(
                w[1],
                w[2],
                w[3],
                w[4],
                Integer.parseInt(w[5]),
                Long.parseLong(w[6]),
                Integer.parseInt(w[7]),
                w[8].equals("1"),
                Integer.parseInt(w[9]),
                Integer.parseInt(w[10]),
                Integer.parseInt(w[11]),
                Integer.parseInt(w[12]));
    }

    String command() {
        return Stream.of(
                        "open",
                        kind,
                        role,
                        link,
                        out,
                        version,
                        ringBytes,
                        size,
                        spin ? 1 : 0,
                        cpu,
                        channels,
                        loops,
                        work)
                .map(String::valueOf)
                .collect(Collectors.joining(" "));
    }

    boolean is(String otherRole) {
        return role.equals(otherRole);
    }

    boolean inBatches() {
        return kind.startsWith("batch");
    }

    /** Such a source of ours has the default options, and so receives everything. */
    boolean sendsIp() {
        return out.equals("ip");
    }

    byte[] frame() {
        return Frames.ethernet(Veth.MAC_B, Veth.MAC_A, sendsIp() ? EtherType.IPV4 : Frames.TYPE, new byte[size - 14]);
    }

    /** The garbage collector frees it. */
    ByteBuf directFrame() {
        return Unpooled.wrappedBuffer(
                ByteBuffer.allocateDirect(size).put(frame()).flip());
    }

    static void pin(int cpu) {
        LibC.C.sched_setaffinity(0, Long.BYTES, new long[] {1L << cpu});
    }
}
