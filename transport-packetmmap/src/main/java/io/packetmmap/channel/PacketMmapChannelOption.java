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
 *
 * <p>Those two Unix options are applied after the rings are made, and cannot read the filter or the statistics.
 */
public final class PacketMmapChannelOption {
    /**
     * The layout of the rings. Default: {@link RingVersion#V2}.
     *
     * <p>In the kernel: {@code PACKET_VERSION}.
     */
    public static final ChannelOption<RingVersion> RING_VERSION = option("RING_VERSION");

    /**
     * The most memory for the RX ring; 0 makes a channel that only sends. Default: 4 MiB.
     *
     * <p>In the kernel: {@code PACKET_RX_RING}.
     *
     * <p>Slots are sized for an MTU of at most 9,216, since loopback's 65,536 would leave few.
     */
    public static final ChannelOption<Long> RX_RING_BYTES = option("RX_RING_BYTES");

    /**
     * The most memory for the TX ring; 0 makes a channel that only receives. Default: 1 MiB.
     *
     * <p>A channel that also receives sends fastest through a second socket. It has only one if its socket was opened
     * elsewhere; in cooked mode or off Ethernet; if {@code TX_RING_GEOMETRY} leaves a slot no room for the 10-byte
     * virtio header; if its fanout group sees outgoing frames; or if it reads outgoing frames, and is bound while the
     * interface is set down or on some kernels before 5.11.
     *
     * <p>In the kernel: {@code PACKET_TX_RING}.
     */
    public static final ChannelOption<Long> TX_RING_BYTES = option("TX_RING_BYTES");

    /**
     * The exact RX ring, in place of {@link #RX_RING_BYTES}. On a bound channel it reads as the ring in use.
     *
     * <p>In the kernel: {@code PACKET_RX_RING}.
     */
    public static final ChannelOption<RingGeometry> RX_RING_GEOMETRY = option("RX_RING_GEOMETRY");

    /**
     * The exact TX ring, in place of {@link #TX_RING_BYTES}. On a bound channel it reads as the ring in use.
     *
     * <p>In the kernel: {@code PACKET_TX_RING}.
     */
    public static final ChannelOption<RingGeometry> TX_RING_GEOMETRY = option("TX_RING_GEOMETRY");

    /**
     * V3 only: how long the kernel keeps a block that is not full. Default: 4.
     *
     * <p>In the kernel: {@code tp_retire_blk_tov}.
     */
    public static final ChannelOption<Integer> BLOCK_TIMEOUT_MILLIS = option("BLOCK_TIMEOUT_MILLIS");

    /**
     * V3 only: whether frames carry the kernel's hash of their flow. Default: false.
     *
     * <p>In the kernel: {@code TP_FT_REQ_FILL_RXHASH}.
     */
    public static final ChannelOption<Boolean> FLOW_HASH = option("FLOW_HASH");

    /**
     * {@link PacketMmapChannel} only: whether it reads a {@code FrameBatch} in place of single frames. A batch is a V3
     * block, or the V1 or V2 frames that are there; it never waits for more. Default: false.
     *
     * <p>{@code MAX_MESSAGES_PER_READ} counts frames, not batches, though a block is never split. With auto-read off,
     * each {@code read()} gives one batch.
     */
    public static final ChannelOption<Boolean> READ_BATCHES = option("READ_BATCHES");

    /**
     * Whether every frame is copied out of the ring before it is delivered. Default: false.
     *
     * <p>Without it, kept frames take at most a quarter of the ring, and an eighth whenever the event loop turns to
     * other work. Beyond that the channel detaches them: it maps the ring anew, and the old addresses become private
     * memory. After a second detach within eight laps of the ring, frames are copied on delivery for eight laps. While
     * frames from four detaches are kept, they are copied until those of one are all released.
     *
     * <p>Against the heap's third, a copied frame counts 400 bytes and a batch 1,500, so for short frames that limit
     * comes first. All channels share up to 28 MiB of idle pages for copies. Other pages go back to the system with
     * their last frame, without the garbage collector.
     *
     * <p>Until its release, a moved frame takes the pages that it lies on. One that was copied, or has grown, takes its
     * length and about 100 bytes, rounded up to a power of two. All copies together take at most
     * {@code -XX:MaxDirectMemorySize} and those 28 MiB. At a limit, the channel stays open.
     */
    public static final ChannelOption<Boolean> COPY_FRAMES = option("COPY_FRAMES");

    /**
     * V1 and V2: whether a frame that is larger than its slot is fetched whole, for as long as {@code SO_RCVBUF}
     * has room for it. Otherwise it is truncated. Default: true.
     *
     * <p>In the kernel: {@code PACKET_COPY_THRESH}.
     */
    public static final ChannelOption<Boolean> WHOLE_FRAMES = option("WHOLE_FRAMES");

    /**
     * The most bytes kept of each frame. Default: all.
     *
     * <p>In the kernel: the socket filter's result.
     */
    public static final ChannelOption<Integer> SNAP_LENGTH = option("SNAP_LENGTH");

    /**
     * Whether a channel that is bound to one EtherType sees VLAN tags. For that the kernel runs a filter on all
     * frames of the interface. False picks its cheaper hook, which loses the tag and sees no outgoing frames.
     * Default: true.
     *
     * <p>In the kernel: {@code sll_protocol}.
     */
    public static final ChannelOption<Boolean> KEEP_VLAN_TAG = option("KEEP_VLAN_TAG");

    /**
     * Which frames are read. Default: {@link Direction#BOTH} on a {@link PacketMmapChannel} that is bound to every
     * EtherType, else {@link Direction#IN}.
     *
     * <p>In the kernel: the socket filter and {@code PACKET_IGNORE_OUTGOING}.
     */
    public static final ChannelOption<Direction> DIRECTION = option("DIRECTION");

    /**
     * Live: which frames are read, among those of the bound address. Frames that are already in the ring stay.
     * Default: all.
     *
     * <p>A socket runs one program. Behind an eBPF filter the channel tests its address and direction in Java, so
     * frames that fail that test take room in the ring. A classic program has at most 4,096 instructions, and must fit
     * the sysctl {@code net.core.optmem_max} together with the one that it replaces. A list of 100 addresses or
     * EtherTypes fits 20,480 bytes, the default of Linux 6.1.
     *
     * <p>In the kernel: {@code SO_ATTACH_FILTER} and {@code SO_ATTACH_BPF}.
     */
    public static final ChannelOption<PacketFilter> FILTER = option("FILTER");

    /**
     * The group of channels with which this one shares the frames. Default: none.
     *
     * <p>In the kernel: {@code PACKET_FANOUT}.
     */
    public static final ChannelOption<Fanout> FANOUT = option("FANOUT");

    /**
     * Live: whether the interface takes frames for every address, until the channel closes. Default: false.
     *
     * <p>In the kernel: {@code PACKET_MR_PROMISC}.
     */
    public static final ChannelOption<Boolean> PROMISCUOUS = option("PROMISCUOUS");

    /**
     * Live: whether the interface takes frames for every group, until the channel closes. Default: false.
     *
     * <p>In the kernel: {@code PACKET_MR_ALLMULTI}.
     */
    public static final ChannelOption<Boolean> ALL_MULTICAST = option("ALL_MULTICAST");

    /**
     * Whether the kernel handles the link header. Frames then start with an SLL2 header, and what is written is a
     * {@code LinkDatagram}. Always so on {@code any}. Default: false.
     *
     * <p>Each change of destination costs a system call, and a frame with no payload can be neither sent nor received.
     *
     * <p>The kernel hides part of a second VLAN tag. An outgoing frame shows with its outer tag alone. An incoming one
     * gets its second tag back, with the type 0x8100, by the EtherType behind it; so a frame with one tag, other than
     * IP, seems to have two if bytes 2 and 3 of its payload repeat its EtherType.
     *
     * <p>Older kernels, such as 5.10, tell nothing of an outgoing frame's tag unless the NIC is to insert it. Such a
     * frame shows with no tag, the reserved EtherType 0xffff, and its whole payload. The channel's address and filter
     * still go by its real tag and type, except beside an eBPF filter.
     *
     * <p>In the kernel: {@code SOCK_DGRAM}.
     */
    public static final ChannelOption<Boolean> COOKED = option("COOKED");

    /**
     * Whether frames carry their {@code Offload} in both directions, so that they can be forwarded while checksum
     * and segmentation offloads are on. Default: false.
     *
     * <p>TX slots then hold 64 KiB. A slice, a duplicate or a {@code CompositeByteBuf} keeps a frame's offload, and
     * {@code Unpooled.wrappedUnmodifiableBuffer} and any copy lose it.
     *
     * <p>The kernel cannot describe UFO and MPLS aggregates, or {@code UDP_SEGMENT} before Linux 6.2. It drops and
     * counts them, and on most kernels that stops a V1 or V2 ring. If no frame follows such a drop at once, the
     * channel logs a warning, fires a {@code DropEvent} and renews the ring. The frames of those milliseconds are
     * lost; they are counted unless they are outgoing or the socket was opened elsewhere. A channel with one socket
     * for both rings (see {@code TX_RING_BYTES}) cannot renew, and closes after 16 lost frames.
     *
     * <p>In the kernel: {@code PACKET_VNET_HDR}.
     */
    public static final ChannelOption<Boolean> OFFLOADS = option("OFFLOADS");

    /**
     * Who should take time stamps; each frame tells who did. The device is never reconfigured: for hardware stamps
     * they must be turned on there already. Default: {@link TimestampSource#RING}.
     *
     * <p>In the kernel: {@code SO_TIMESTAMPING} and {@code PACKET_TIMESTAMP}.
     */
    public static final ChannelOption<TimestampSource> TIMESTAMP_SOURCE = option("TIMESTAMP_SOURCE");

    /**
     * Whether a {@link TxTimestampEvent} follows each frame that is sent. Default: false.
     *
     * <p>In the kernel: {@code SO_TIMESTAMPING}.
     *
     * <p>With {@link TimestampSource#HARDWARE} it asks for hardware stamps, of which a device without them gives none.
     */
    public static final ChannelOption<Boolean> TX_TIMESTAMPS = option("TX_TIMESTAMPS");

    /** Whether short Ethernet frames are padded with zeros to 60 bytes. Default: false. */
    public static final ChannelOption<Boolean> PAD_FRAMES = option("PAD_FRAMES");

    /**
     * Live: how long the kernel may take no frame at all before the waiting writes fail. Default: 10,000.
     *
     * <p>Each waiting frame then gets one more try, and fails until one succeeds. A frame that the kernel refuses for
     * good fails after about five tries, unless that cannot be told from congestion: on a NIC or a tun with {@code
     * QDISC_BYPASS}, and without {@code CAP_NET_ADMIN} for the MTU of a veth peer in another namespace.
     */
    public static final ChannelOption<Integer> WRITE_TIMEOUT_MILLIS = option("WRITE_TIMEOUT_MILLIS");

    /**
     * Whether writes fail at once while the link is down. Otherwise they wait for it, up to {@link
     * #WRITE_TIMEOUT_MILLIS}, and then leave late. Default: false.
     */
    public static final ChannelOption<Boolean> FAIL_WRITES_WHILE_DOWN = option("FAIL_WRITES_WHILE_DOWN");

    /**
     * Live: whether frames go straight to the driver, past the qdisc and local captures. Default: false.
     *
     * <p>In the kernel: {@code PACKET_QDISC_BYPASS}.
     */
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
