package io.packetmmap.examples.tools;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.util.HexFormat;
import picocli.CommandLine.Option;

/** Prints frames on standard output, with tcpdump's flags for that. */
final class Printer {
    private static final HexFormat HEX = HexFormat.of();
    private static final int ROW_BYTES = 16;
    private static final int ENOUGH_TEXT = 16 * 1024;

    @Option(names = "-n", description = "changes nothing: names are never looked up")
    boolean[] numeric = {};

    @Option(names = "-l", description = "changes nothing: lines are never held back")
    boolean[] lineBuffered = {};

    @Option(names = "-e", description = "add what is known of the link: interface, direction and sender")
    boolean[] link = {};

    @Option(names = "-q", description = "print less")
    boolean[] quiet = {};

    @Option(names = "-x", description = "add the bytes in hex; -xx starts at the link header")
    boolean[] hex = {};

    @Option(names = "-X", description = "add the bytes in hex and ASCII; -XX starts at the link header")
    boolean[] hexAndAscii = {};

    private final StringBuilder text = new StringBuilder();
    private int waitingFrames;
    private long printedFrames;

    /** Prints the frames that are not left out, and holds nothing back. */
    void print(FrameBatch batch) throws IOException {
        while (batch.next()) {
            if (!batch.isLeftOut(batch.index())) {
                append(batch.frame());
            }
            if (text.length() >= ENOUGH_TEXT) {
                flush();
            }
        }
        flush();
    }

    long printedFrames() {
        return printedFrames;
    }

    private void flush() throws IOException {
        byte[] bytes = text.toString().getBytes(UTF_8);
        int frames = waitingFrames;
        text.setLength(0);
        waitingFrames = 0;
        Output.STANDARD.write(bytes);
        printedFrames += frames;
    }

    private void append(FrameBuf frame) {
        waitingFrames++;
        text.append(quiet.length > 0 ? FrameText.brief(frame) : FrameText.of(frame));
        if (link.length > 0) {
            appendLink(frame);
        }
        text.append('\n');
        int detail = Math.max(hex.length, hexAndAscii.length);
        int start = detail == 1 ? linkHeaderLength(frame) : 0;
        for (int row = start; detail > 0 && row < frame.writerIndex(); row += ROW_BYTES) {
            appendRow(frame, row, row - start);
        }
    }

    private void appendLink(FrameBuf frame) {
        String name = frame.notes().interfaceName();
        text.append(" [interface ").append(name == null ? frame.interfaceIndex() : Printable.escape(name));
        if (frame.packetType() != PacketType.UNKNOWN) {
            text.append(frame.packetType() == PacketType.OUTGOING ? ", out" : ", in");
        }
        if (frame.source() != null) {
            text.append(", from ").append(frame.source());
        }
        text.append(']');
    }

    private static int linkHeaderLength(FrameBuf frame) {
        int length = frame.networkOffset();
        while (frame.linkType().equals(LinkType.ETHERNET)
                && length >= 2
                && length + 4 <= frame.writerIndex()
                && EtherType.isVlanTag(frame.getUnsignedShort(length - 2))) {
            length += 4;
        }
        return length;
    }

    private void appendRow(FrameBuf frame, int from, int label) {
        int count = Math.min(ROW_BYTES, frame.writerIndex() - from);
        text.append("\t0x")
                .append(HEX.toHexDigits(label, label > 0xffff ? 5 : 4))
                .append(": ");
        for (int i = 0; i < (hexAndAscii.length > 0 ? ROW_BYTES : count); i++) {
            text.append(i % 2 == 0 ? " " : "").append(i < count ? HEX.toHexDigits(frame.getByte(from + i)) : "  ");
        }
        if (hexAndAscii.length > 0) {
            text.append("  ");
            for (int i = 0; i < count; i++) {
                byte value = frame.getByte(from + i);
                text.append(value > ' ' && value <= '~' ? (char) value : '.');
            }
        }
        text.append('\n');
    }
}
