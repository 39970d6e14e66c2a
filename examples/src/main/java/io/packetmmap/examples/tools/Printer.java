package io.packetmmap.examples.tools;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.io.OutputStream;
import java.util.HexFormat;
import java.util.Locale;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Prints frames on standard output, with tcpdump's flags for that. */
final class Printer implements AutoCloseable {
    private static final HexFormat HEX = HexFormat.of();
    private static final int ROW_BYTES = 16;
    private static final int ENOUGH_TEXT = 16 * 1024;

    @Option(
            names = {"-n", "-N", "-f"},
            description = "changes nothing: names are never looked up")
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

    @Option(names = "-A", description = "add the bytes as text, unless hex is asked for; -AA starts at the link header")
    boolean[] ascii = {};

    @Option(
            names = {"-#", "--number"},
            description = "number the lines")
    boolean numbered;

    @Option(names = "--count", description = "print only how many frames there are")
    boolean countOnly;

    @Mixin
    Stamps stamps = new Stamps();

    @Mixin
    Details details = new Details();

    /** Tests replace it. */
    OutputStream out = Output.STANDARD;

    private final Undecoded undecoded = new Undecoded();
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

    /** Ends a run that had no error. */
    void printCount(long frames) throws IOException {
        if (countOnly) {
            out.write((frames + (frames == 1 ? " packet\n" : " packets\n")).getBytes(UTF_8));
        }
    }

    @Override
    public void close() {
        undecoded.close();
    }

    private void flush() throws IOException {
        byte[] bytes = text.toString().getBytes(UTF_8);
        int frames = waitingFrames;
        text.setLength(0);
        waitingFrames = 0;
        out.write(bytes);
        printedFrames += frames;
    }

    private void append(FrameBuf frame) {
        waitingFrames++;
        if (countOnly) {
            return;
        }
        undecoded.check(frame);
        if (numbered) {
            text.append(String.format(Locale.ROOT, "%5d  ", printedFrames + waitingFrames));
        }
        text.append(stamps.next(frame.timestampNanos()));
        text.append(quiet.length > 0 ? FrameText.flow(frame) : FrameText.of(frame));
        details.append(frame, text);
        if (link.length > 0) {
            appendLink(frame);
        }
        text.append('\n');
        int detail = Math.max(hex.length, hexAndAscii.length);
        int start = detail == 1 ? linkHeaderLength(frame) : 0;
        for (int row = start; detail > 0 && row < frame.writerIndex(); row += ROW_BYTES) {
            appendRow(frame, row, row - start);
        }
        if (detail == 0 && ascii.length > 0) {
            appendText(frame, ascii.length == 1 ? linkHeaderLength(frame) : 0);
        }
    }

    /** Lines and tabs are kept, as by tcpdump. Nothing else that a terminal would obey gets through. */
    private void appendText(FrameBuf frame, int from) {
        for (int i = from; i < frame.writerIndex(); i++) {
            byte value = frame.getByte(i);
            boolean endsLine = value == '\r' && (i + 1 == frame.writerIndex() || frame.getByte(i + 1) == '\n');
            if (!endsLine) {
                text.append((value >= ' ' && value <= '~') || value == '\t' || value == '\n' ? (char) value : '.');
            }
        }
        text.append('\n');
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
