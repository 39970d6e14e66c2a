package io.packetmmap.examples.tools;

import io.netty.buffer.ByteBuf;
import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.codec.TcpFlags;
import io.packetmmap.link.FrameBuf;
import java.util.Locale;
import picocli.CommandLine.Option;

/** The further fields of an IP packet that tcpdump's flags ask for. */
final class Details {
    private static final int MSS = 2;
    private static final int WINDOW_SCALE = 3;
    private static final int SACK_PERMITTED = 4;
    private static final int SACK = 5;
    private static final int TIMESTAMPS = 8;

    @Option(
            names = "-v",
            description = "add the fields of IP and TCP, and verify checksums; -vv adds TCP's options and tunnels")
    boolean[] verbose = {};

    @Option(
            names = {"-S", "--absolute-tcp-sequence-numbers"},
            description = "add TCP's sequence numbers, as they are on the wire")
    boolean[] sequence = {};

    @Option(
            names = {"-K", "--dont-verify-checksums"},
            description = "do not verify checksums")
    boolean[] unverified = {};

    private final PacketHeaders headers = new PacketHeaders();

    void append(FrameBuf frame, StringBuilder text) {
        if (verbose.length + sequence.length == 0 || !headers.decode(frame)) {
            return;
        }
        appendFields(frame, text);
        while (verbose.length > 1 && headers.decodeInner() && headers.ipVersion() != 0) {
            appendFields(frame, text.append("; inside: ").append(headers));
        }
    }

    private void appendFields(ByteBuf frame, StringBuilder text) {
        boolean tcp = headers.tcpSequence() >= 0;
        if (tcp) {
            text.append(", seq ").append(headers.tcpSequence());
        }
        if ((headers.tcpFlags() & TcpFlags.ACK) != 0) {
            text.append(", ack ").append(headers.tcpAcknowledgment());
        }
        if (verbose.length == 0) {
            return;
        }
        if (tcp) {
            text.append(", win ").append(headers.tcpWindow());
        }
        if (tcp && verbose.length > 1) {
            appendTcpOptions(frame, text);
        }
        text.append(", tos 0x").append(Integer.toHexString(headers.trafficClass()));
        text.append(", ttl ").append(headers.hopLimit());
        if (headers.identification() >= 0) {
            text.append(", id ").append(headers.identification());
        }
        text.append(", IP length ").append(headers.declaredNetworkLength());
        if (unverified.length == 0) {
            text.append(headers.verifyIpChecksum() == ChecksumVerdict.BAD ? ", IP checksum bad" : "");
            ChecksumVerdict verdict = headers.verifyTransportChecksum();
            if (verdict != ChecksumVerdict.UNKNOWN) {
                text.append(", checksum ").append(verdict.name().toLowerCase(Locale.ROOT));
            }
        }
    }

    private void appendTcpOptions(ByteBuf frame, StringBuilder text) {
        int at;
        if ((at = valueOf(MSS, 2, frame)) >= 0) {
            text.append(", mss ").append(frame.getUnsignedShort(at));
        }
        if ((at = valueOf(WINDOW_SCALE, 1, frame)) >= 0) {
            text.append(", wscale ").append(frame.getUnsignedByte(at));
        }
        if (valueOf(SACK_PERMITTED, 0, frame) >= 0) {
            text.append(", sackOK");
        }
        if ((at = valueOf(SACK, 8, frame)) >= 0) {
            for (int end = at - 2 + frame.getUnsignedByte(at - 1); at + 8 <= end; at += 8) {
                text.append(", sack ").append(frame.getUnsignedInt(at));
                text.append(':').append(frame.getUnsignedInt(at + 4));
            }
        }
        if ((at = valueOf(TIMESTAMPS, 8, frame)) >= 0) {
            text.append(", TS val ").append(frame.getUnsignedInt(at));
            text.append(" ecr ").append(frame.getUnsignedInt(at + 4));
        }
    }

    /** Returns where an option's value starts, or -1 unless it has at least so many bytes. */
    private int valueOf(int kind, int length, ByteBuf frame) {
        int at = headers.tcpOptionOffset(kind);
        return at >= 0 && frame.getUnsignedByte(at + 1) >= 2 + length ? at + 2 : -1;
    }
}
