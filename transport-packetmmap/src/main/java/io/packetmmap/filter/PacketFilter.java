package io.packetmmap.filter;

import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.Conditions;
import io.packetmmap.internal.bpf.DecimalListing;
import io.packetmmap.internal.bpf.Expression;
import io.packetmmap.internal.bpf.Filter;
import io.packetmmap.internal.bpf.Interpreter;
import io.packetmmap.internal.sys.EbpfPrograms;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/**
 * Picks the frames that the kernel puts into a channel's ring. Immutable, and may be given to many channels.
 *
 * <p>Only {@link #expression} needs libpcap. All kinds but eBPF combine with {@link #and}, {@link #or} and {@link
 * #negate}.
 *
 * <pre>{@code
 * bootstrap.option(PacketMmapChannelOption.FILTER, PacketFilter.expression("udp port 53").or(PacketFilter.vlan(100)));
 * }</pre>
 */
public final class PacketFilter {
    private static final int MAX_BYTES = 256;
    private static final int MAX_DESCRIPTION = 1000;

    static {
        Filter.Access.provide(
                packetFilter -> ((PacketFilter) packetFilter).filter,
                own -> new PacketFilter(own, "the channel's filter"));
    }

    private final Filter filter;
    private final String description;
    private volatile @Nullable Interpreter interpreter;

    private PacketFilter(Filter filter, String description) {
        this.filter = filter;
        this.description = description;
    }

    /** Passes every frame. */
    public static PacketFilter all() {
        return new PacketFilter(Condition.ALWAYS, "all");
    }

    /**
     * Passes what {@code tcpdump -i} passes for an expression. The system's libpcap compiles it when the channel binds,
     * or when it is set on a bound channel; a bad one fails that call with libpcap's message.
     *
     * <p>The kernel runs no loops, so it cannot run {@code protochain}, though {@code matches} can. To compile {@code
     * vlan}, {@code inbound}, {@code outbound} or {@code ifindex}, libpcap opens a handle for a moment on loopback or
     * on the interface. That needs {@code CAP_NET_RAW}, and one of the two must be up. libpcap has no {@code vlan} on
     * the interface {@code any}; use {@code PacketFilter.vlan()} there.
     */
    public static PacketFilter expression(String expression) {
        if (expression.indexOf('\0') >= 0) {
            throw new IllegalArgumentException("filter \"" + Printable.escape(expression) + "\" has a NUL character");
        }
        return new PacketFilter(new Expression(expression), '"' + Printable.escape(expression) + '"');
    }

    /**
     * Runs the program that {@code tcpdump -ddd} has printed for an interface of the same link type.
     *
     * @throws IllegalArgumentException if the text is not such a program
     */
    public static PacketFilter listing(String listing) {
        return new PacketFilter(DecimalListing.parse(listing), "classic BPF");
    }

    /** Runs an eBPF socket filter. The descriptor stays the caller's, and must be open whenever the filter is attached. */
    public static PacketFilter ebpf(int fd) {
        return new PacketFilter((Filter.Ebpf) () -> EbpfPrograms.duplicate(fd), "eBPF " + fd);
    }

    /** Runs an eBPF socket filter that is pinned in the BPF file system. */
    public static PacketFilter ebpf(Path pinned) {
        return new PacketFilter(
                (Filter.Ebpf) () -> EbpfPrograms.openPinned(pinned), "eBPF " + Printable.escape(pinned.toString()));
    }

    /**
     * Passes frames of an EtherType, behind no, one or two VLAN tags. A tag's own type passes the frames with such a tag,
     * and {@link EtherType#LLC} those with an 802.3 length.
     */
    public static PacketFilter etherType(int etherType) {
        check("etherType", etherType, 0xffff);
        Condition condition = etherType == EtherType.ALL ? Condition.ALWAYS : Conditions.etherType(etherType);
        return new PacketFilter(condition, "etherType " + EtherType.toString(etherType));
    }

    /** Passes frames from an address. */
    public static PacketFilter source(MacAddress mac) {
        return new PacketFilter(Conditions.source(mac), "source " + mac);
    }

    /** Passes frames to an address. */
    public static PacketFilter destination(MacAddress mac) {
        return new PacketFilter(Conditions.destination(mac), "destination " + mac);
    }

    /** Passes frames that have a VLAN tag. */
    public static PacketFilter vlan() {
        return new PacketFilter(Conditions.TAGGED, "vlan");
    }

    /** Passes frames whose outer tag has a VLAN id. */
    public static PacketFilter vlan(int id) {
        check("VLAN id", id, 4095);
        return new PacketFilter(Conditions.vlan(id), "vlan " + id);
    }

    /** Passes frames that this machine receives. */
    public static PacketFilter inbound() {
        return new PacketFilter(Conditions.OUTGOING.negate(), "inbound");
    }

    /** Passes frames that this machine sends. */
    public static PacketFilter outbound() {
        return new PacketFilter(Conditions.OUTGOING, "outbound");
    }

    /**
     * Passes frames that have these bytes at an offset. The outer VLAN tag is not counted, so on Ethernet the payload
     * is at 14 with or without one. In cooked mode it is at 20.
     */
    public static PacketFilter bytes(int offset, byte[] value) {
        byte[] mask = new byte[value.length];
        Arrays.fill(mask, (byte) 0xff);
        return bytes(offset, value, mask);
    }

    /** As {@link #bytes(int, byte[])}, but compares only the bits that are set in a mask of the same length. */
    public static PacketFilter bytes(int offset, byte[] value, byte[] mask) {
        check("offset", offset, 0xffff);
        check("number of bytes", value.length, MAX_BYTES);
        if (mask.length != value.length) {
            throw new IllegalArgumentException("the mask has " + mask.length + " bytes and the value " + value.length);
        }
        return new PacketFilter(
                Conditions.bytes(offset, value, mask), "bytes " + HexFormat.of().formatHex(value) + " at " + offset);
    }

    /** Passes frames that both filters pass. */
    public PacketFilter and(PacketFilter other) {
        return new PacketFilter(condition().and(other.condition()), describe("(" + this + " and " + other + ")"));
    }

    /** Passes frames that either filter passes. */
    public PacketFilter or(PacketFilter other) {
        return new PacketFilter(condition().or(other.condition()), describe("(" + this + " or " + other + ")"));
    }

    /** Passes the other frames. As in tcpdump, a frame too short for an expression's test passes neither. */
    public PacketFilter negate() {
        return new PacketFilter(condition().negate(), describe("not " + this));
    }

    /**
     * Runs the filter in Java on a frame of any link type, such as one from a capture file. It reads from index 0 to the
     * writer index, and moves neither. An expression passes what {@code tcpdump -r} passes; it is compiled once for each
     * link type, on the calling thread. A frame whose direction is unknown counts as inbound.
     *
     * @throws IllegalArgumentException if an expression is not valid for the frame's link type
     * @throws UncheckedIOException if an expression needs libpcap, and that is missing
     * @throws UnsupportedOperationException if this is an eBPF program
     */
    public boolean matches(FrameBuf frame) {
        Interpreter ready = interpreter;
        if (ready == null) {
            if (!(filter instanceof Condition condition)) {
                throw new UnsupportedOperationException(
                        this + " runs only in the kernel. Use an expression, a listing or PacketFilter's own tests");
            }
            ready = new Interpreter(condition);
            interpreter = ready;
        }
        return ready.matches(frame);
    }

    /** Keeps only the end of a long text, or building a list would take time by the square of its length. */
    private static String describe(String whole) {
        return whole.length() <= MAX_DESCRIPTION ? whole : "... " + whole.substring(whole.length() - MAX_DESCRIPTION);
    }

    private Condition condition() {
        if (filter instanceof Condition condition) {
            return condition;
        }
        throw new IllegalArgumentException(
                this + " cannot be combined, since a socket runs one program. Make the test a part of it");
    }

    private static void check(String name, int value, int max) {
        if (value < 0 || value > max) {
            throw new IllegalArgumentException(name + ": " + value + " (expected: 0 to " + max + ")");
        }
    }

    @Override
    public String toString() {
        return description;
    }
}
