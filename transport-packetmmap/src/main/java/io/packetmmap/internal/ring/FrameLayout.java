package io.packetmmap.internal.ring;

import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.wire.Ethernet;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * Where each field is in the headers of one ring version. The fields are in the machine's byte order.
 *
 * <pre>
 * RX frame  | tpacket_hdr | sockaddr_ll | gap, RESERVE | virtio_net_hdr? | the frame's bytes
 *           0             size          headerLength()                   tp_mac
 * RX block  | tpacket_block_desc | frame | frame | ...          V3 only: the frames are packed and chained
 * TX slot   | tpacket_hdr | virtio_net_hdr? | the frame's bytes
 *           0             tp_mac >= size
 * </pre>
 *
 * The offsets are data and not methods of subclasses, so that two versions in one JVM leave every call monomorphic.
 */
public record FrameLayout(
        int version,
        int size,
        int status,
        int length,
        int snapLength,
        int mac,
        int net,
        int seconds,
        int fraction,
        int tci,
        int tpid) {
    /** The offset of a field that a version lacks. */
    public static final int ABSENT = -1;

    /** The status is a {@code long}, of which the low half is enough on a little-endian machine. */
    public static final FrameLayout V1 = new FrameLayout(0, 32, 0, 8, 12, 16, 18, 20, 24, ABSENT, ABSENT);

    public static final FrameLayout V2 = new FrameLayout(1, 32, 0, 4, 8, 12, 14, 16, 20, 24, 26);
    public static final FrameLayout V3 = new FrameLayout(2, 48, 20, 16, 12, 24, 26, 4, 8, 32, 36);

    /** The kernel numbers the blocks of a V3 RX ring in 16 bits. With more it stops at that one, and counts no drops. */
    public static final int MAX_V3_BLOCKS = 1 << 16;

    public static final int V3_NEXT_OFFSET = 0;
    public static final int V3_RXHASH = 28;

    public static final int BLOCK_STATUS = 8;
    public static final int BLOCK_FRAME_COUNT = 12;
    public static final int BLOCK_FIRST_FRAME = 16;
    public static final int BLOCK_LENGTH = 20;
    public static final int BLOCK_HEADER_SIZE = 48;

    public static final int SLL_PROTOCOL = 2;
    public static final int SLL_IFINDEX = 4;
    public static final int SLL_HATYPE = 8;
    public static final int SLL_PKTTYPE = 10;
    public static final int SLL_HALEN = 11;
    public static final int SLL_ADDR = 12;
    public static final int SLL_SIZE = 20;

    public static final int VNET_FLAGS = 0;
    public static final int VNET_GSO_TYPE = 1;
    public static final int VNET_HDR_LEN = 2;
    public static final int VNET_GSO_SIZE = 4;
    public static final int VNET_CSUM_START = 6;
    public static final int VNET_CSUM_OFFSET = 8;
    public static final int VNET_SIZE = 10;

    /** The {@code PACKET_RESERVE} that makes room to put a VLAN tag back. */
    public static final int RESERVE = Ethernet.TAG_LENGTH;

    /** A ring's buffers are big-endian, as frames are. */
    private static final boolean SWAP = ByteOrder.nativeOrder() == ByteOrder.LITTLE_ENDIAN;

    /** Takes the name of a {@code RingVersion}. */
    public static FrameLayout of(String version) {
        return switch (version) {
            case "V1" -> V1;
            case "V2" -> V2;
            case "V3" -> V3;
            default -> throw new IllegalArgumentException(version);
        };
    }

    /** Returns more than the kernel asks: in a smaller slot it would place the frame past the slot's end. */
    public int leastSlotSize() {
        return (overhead() + Linux.TPACKET_ALIGNMENT - 1) & -Linux.TPACKET_ALIGNMENT;
    }

    /** Returns whether the RX ring is handed over in blocks and not in slots. */
    public boolean hasBlocks() {
        return version == 2;
    }

    /** Returns the kernel's {@code TPACKET_HDRLEN}. */
    public int headerLength() {
        return size + SLL_SIZE;
    }

    /** Returns the most bytes that come before a frame in a slot. */
    public int overhead() {
        return size + 48 + RESERVE + VNET_SIZE;
    }

    /** Returns the four bytes of the VLAN tag that the kernel has moved into a frame's header. */
    int tag(ByteBuffer memory, int header) {
        return (getShort(memory, header + tpid) << 16) | getShort(memory, header + tci);
    }

    // A buffer's own methods, since the compiler moves no other access past that of a VarHandle.

    static int getInt(ByteBuffer memory, int at) {
        return SWAP ? Integer.reverseBytes(memory.getInt(at)) : memory.getInt(at);
    }

    static int getShort(ByteBuffer memory, int at) {
        return SWAP ? Character.reverseBytes(memory.getChar(at)) : memory.getChar(at);
    }

    static void setInt(ByteBuffer memory, int at, int value) {
        memory.putInt(at, SWAP ? Integer.reverseBytes(value) : value);
    }

    static void setShort(ByteBuffer memory, int at, int value) {
        memory.putChar(at, SWAP ? Character.reverseBytes((char) value) : (char) value);
    }

    /** Reads a status word; what the kernel wrote before it is then visible. */
    static int acquireStatus(ByteBuffer memory, int at) {
        int status = getInt(memory, at);
        VarHandle.acquireFence();
        return status;
    }

    /** Hands a slot to the kernel, after every access to it. */
    static void releaseStatus(ByteBuffer memory, int at, int status) {
        VarHandle.releaseFence();
        setInt(memory, at, status);
    }
}
