package io.packetmmap.channel;

import io.netty.channel.ChannelOption;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.TimestampSource;

/**
 * The options of this transport. Those marked live can be set at any time, from any thread; the others only before the
 * bind. {@link ChannelOption#SO_RCVBUF}, {@link ChannelOption#SO_SNDBUF} and Netty's {@code IntegerUnixChannelOption}
 * and {@code RawUnixChannelOption} work too, and are live.
 *
 * <pre>{@code
 * bootstrap.option(PacketMmapChannelOption.RX_RING_BYTES, 64L << 20);
 * channel.config().setOption(PacketMmapChannelOption.PROMISCUOUS, true);
 * }</pre>
 */
public final class PacketMmapChannelOption {
    /** The layout of the rings. Default: {@link RingVersion#V2}. */
    public static final ChannelOption<RingVersion> RING_VERSION = option("RING_VERSION");

    /** The most memory for the RX ring; 0 makes a channel that only sends. Default: 4 MiB. */
    public static final ChannelOption<Long> RX_RING_BYTES = option("RX_RING_BYTES");

    /** The most memory for the TX ring; 0 makes a channel that only receives. Default: 1 MiB. */
    public static final ChannelOption<Long> TX_RING_BYTES = option("TX_RING_BYTES");

    /** The exact RX ring, in place of {@link #RX_RING_BYTES}. On a bound channel it reads as the ring in use. */
    public static final ChannelOption<RingGeometry> RX_RING_GEOMETRY = option("RX_RING_GEOMETRY");

    /** The exact TX ring, in place of {@link #TX_RING_BYTES}. On a bound channel it reads as the ring in use. */
    public static final ChannelOption<RingGeometry> TX_RING_GEOMETRY = option("TX_RING_GEOMETRY");

    /** V3 only: how long the kernel keeps a block that is not full. Default: 4. */
    public static final ChannelOption<Integer> BLOCK_TIMEOUT_MILLIS = option("BLOCK_TIMEOUT_MILLIS");

    /** V3 only: whether frames carry the kernel's hash of their flow. Default: false. */
    public static final ChannelOption<Boolean> FLOW_HASH = option("FLOW_HASH");

    /**
     * {@link PacketMmapChannel} only: whether it reads a {@code FrameBatch} in place of single frames. A batch is a V3
     * block, or the V1 or V2 frames that are there; it never waits for more. Default: false.
     */
    public static final ChannelOption<Boolean> READ_BATCHES = option("READ_BATCHES");

    /** Whether every frame is copied out of the ring before it is delivered. Default: false. */
    public static final ChannelOption<Boolean> COPY_FRAMES = option("COPY_FRAMES");

    /**
     * V1 and V2: whether a frame that is larger than its slot is fetched whole, for as long as {@code SO_RCVBUF}
     * has room for it. Otherwise it is truncated. Default: true.
     */
    public static final ChannelOption<Boolean> WHOLE_FRAMES = option("WHOLE_FRAMES");

    /** The most bytes kept of each frame. Default: all. */
    public static final ChannelOption<Integer> SNAP_LENGTH = option("SNAP_LENGTH");

    /**
     * Whether a channel that is bound to one EtherType sees VLAN tags. For that the kernel runs a filter on all
     * frames of the interface. False picks its cheaper hook, which loses the tag and sees no outgoing frames.
     * Default: true.
     */
    public static final ChannelOption<Boolean> KEEP_VLAN_TAG = option("KEEP_VLAN_TAG");

    /**
     * Which frames are read. Default: {@link Direction#BOTH} on a {@link PacketMmapChannel} that is bound to every
     * EtherType, else {@link Direction#IN}.
     */
    public static final ChannelOption<Direction> DIRECTION = option("DIRECTION");

    /**
     * Live: which frames are read, among those of the bound address. Frames that are already in the ring stay.
     * Default: all.
     */
    public static final ChannelOption<PacketFilter> FILTER = option("FILTER");

    /** The group of channels with which this one shares the frames. Default: none. */
    public static final ChannelOption<Fanout> FANOUT = option("FANOUT");

    /** Live: whether the interface takes frames for every address, until the channel closes. Default: false. */
    public static final ChannelOption<Boolean> PROMISCUOUS = option("PROMISCUOUS");

    /** Live: whether the interface takes frames for every group, until the channel closes. Default: false. */
    public static final ChannelOption<Boolean> ALL_MULTICAST = option("ALL_MULTICAST");

    /**
     * Whether the kernel handles the link header. Frames then start with an SLL2 header, and what is written is a
     * {@code LinkDatagram}. Always so on {@code any}. Default: false.
     */
    public static final ChannelOption<Boolean> COOKED = option("COOKED");

    /**
     * Whether frames carry their {@code Offload} in both directions, so that they can be forwarded while checksum
     * and segmentation offloads are on. Default: false.
     */
    public static final ChannelOption<Boolean> OFFLOADS = option("OFFLOADS");

    /**
     * Who should take time stamps; each frame tells who did. The device is never reconfigured: for hardware stamps
     * they must be turned on there already. Default: {@link TimestampSource#RING}.
     */
    public static final ChannelOption<TimestampSource> TIMESTAMP_SOURCE = option("TIMESTAMP_SOURCE");

    /** Whether a {@link TxTimestampEvent} follows each frame that is sent. Default: false. */
    public static final ChannelOption<Boolean> TX_TIMESTAMPS = option("TX_TIMESTAMPS");

    /** Whether short Ethernet frames are padded with zeros to 60 bytes. Default: false. */
    public static final ChannelOption<Boolean> PAD_FRAMES = option("PAD_FRAMES");

    /** Live: how long the kernel may take no frame at all before the waiting writes fail. Default: 10,000. */
    public static final ChannelOption<Integer> WRITE_TIMEOUT_MILLIS = option("WRITE_TIMEOUT_MILLIS");

    /**
     * Whether writes fail at once while the link is down. Otherwise they wait for it, up to {@link
     * #WRITE_TIMEOUT_MILLIS}, and then leave late. Default: false.
     */
    public static final ChannelOption<Boolean> FAIL_WRITES_WHILE_DOWN = option("FAIL_WRITES_WHILE_DOWN");

    /** Live: whether frames go straight to the driver, past the qdisc and local captures. Default: false. */
    public static final ChannelOption<Boolean> QDISC_BYPASS = option("QDISC_BYPASS");

    /** Live: the socket's {@code SO_BUSY_POLL}, in microseconds. */
    public static final ChannelOption<Integer> SO_BUSY_POLL = option("SO_BUSY_POLL");

    /**
     * Live: the priority of sent frames, for the qdisc. Above 6 it needs {@code CAP_NET_ADMIN} or, on recent
     * kernels, {@code CAP_NET_RAW}.
     */
    public static final ChannelOption<Integer> SO_PRIORITY = option("SO_PRIORITY");

    /** Live: the mark on sent frames, for tc and netfilter. It needs the same as a high priority. */
    public static final ChannelOption<Integer> SO_MARK = option("SO_MARK");

    /** Server channel: the most children at a time. Frames from further peers are refused. Default: 1,024. */
    public static final ChannelOption<Integer> MAX_CHILDREN = option("MAX_CHILDREN");

    /**
     * Server channel: the most frames that wait for a child that is not reading. One that is reading may have
     * a ringful more. Further ones are dropped. Default: 256.
     */
    public static final ChannelOption<Integer> CHILD_QUEUE_FRAMES = option("CHILD_QUEUE_FRAMES");

    /** Server channel: how long a peer may be silent before its child is closed. 0 turns this off. Default: 60,000. */
    public static final ChannelOption<Integer> CHILD_IDLE_MILLIS = option("CHILD_IDLE_MILLIS");

    /**
     * {@link PacketMmapUdpChannel}: the interface whose datagrams are read from a ring. There is no default, because
     * those datagrams do not pass the firewall.
     */
    public static final ChannelOption<String> RING_INTERFACE = option("RING_INTERFACE");

    private PacketMmapChannelOption() {}

    private static <T> ChannelOption<T> option(String name) {
        return ChannelOption.valueOf(PacketMmapChannelOption.class, name);
    }
}
