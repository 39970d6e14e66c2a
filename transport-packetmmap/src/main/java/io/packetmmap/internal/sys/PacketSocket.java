package io.packetmmap.internal.sys;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.link.MacAddress;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** An {@code AF_PACKET} socket. The caller keeps calls from racing with {@link #close()}. */
public final class PacketSocket extends FileDescriptor implements Closeable {
    // A sockaddr_ll. The kernel reads as many bytes of the hardware address as the link's have, which is up to 32.
    private static final int PROTOCOL = 2;
    private static final int INDEX = 4;
    private static final int HARDWARE_ADDRESS = 12;
    private static final int ADDRESS_SIZE = HARDWARE_ADDRESS + 32;

    private final ByteBuffer destination;
    private final long destinationAddress;
    private byte[] wholeLink = {};

    /** The memory is allocated first, so that a lack of it leaves no descriptor behind. */
    private PacketSocket(ByteBuffer destination, int fd) {
        super(fd);
        this.destination = destination;
        destinationAddress = Native.address(destination);
    }

    /** Opens a socket with no protocol, which captures nothing until it is bound. */
    public static PacketSocket open(boolean cooked) throws IOException {
        int mode = cooked ? Linux.SOCK_DGRAM : Linux.SOCK_RAW;
        return new PacketSocket(
                Native.directStruct(ADDRESS_SIZE),
                Native.check("socket(AF_PACKET)", Native.socket(Linux.AF_PACKET, mode, 0)));
    }

    /** Takes over a descriptor. It stays the caller's if it is not a packet socket. */
    public static PacketSocket adopt(int fd) throws IOException {
        PacketSocket socket = new PacketSocket(Native.directStruct(ADDRESS_SIZE), fd);
        if (socket.getInt("SO_DOMAIN", Linux.SOL_SOCKET, Linux.SO_DOMAIN) != Linux.AF_PACKET) {
            throw new IOException("it is a socket of another family");
        }
        return socket;
    }

    /** Returns a second descriptor of this socket. An event loop takes each descriptor only once. */
    public PacketSocket duplicate() throws IOException {
        return new PacketSocket(Native.directStruct(ADDRESS_SIZE), Native.check("dup", Native.dup(intValue())));
    }

    public boolean isCooked() throws IOException {
        return getInt("SO_TYPE", Linux.SOL_SOCKET, Linux.SO_TYPE) == Linux.SOCK_DGRAM;
    }

    public void set(String option, int level, int name, byte[] value) throws IOException {
        Native.check("setsockopt(" + option + ")", Native.setsockopt(intValue(), level, name, value));
    }

    public void setInt(String option, int level, int name, int value) throws IOException {
        set(option, level, name, Native.struct(4).putInt(value).array());
    }

    public void setProgram(String option, int level, int name, byte[] code) throws IOException {
        Native.check("setsockopt(" + option + ")", Native.setProgram(intValue(), level, name, code));
    }

    public ByteBuffer get(String option, int level, int name, int length) throws IOException {
        ByteBuffer value = Native.struct(length);
        Native.check("getsockopt(" + option + ")", Native.getsockopt(intValue(), level, name, value.array()));
        return value;
    }

    public int getInt(String option, int level, int name) throws IOException {
        return get(option, level, name, 4).getInt();
    }

    /** Goes beyond {@code net.core.rmem_max} if the process may, and otherwise up to it. */
    public void growReceiveBuffer(int bytes) throws IOException {
        byte[] value = Native.struct(4).putInt(bytes).array();
        if (Native.setsockopt(intValue(), Linux.SOL_SOCKET, Linux.SO_RCVBUFFORCE, value) < 0) {
            set("SO_RCVBUF", Linux.SOL_SOCKET, Linux.SO_RCVBUF, value);
        }
    }

    /** A limit other than 0, which stands for 256 or for that of an existing group, needs Linux 5.11. */
    public void joinFanout(int id, int modeAndFlags, int maxMembers) throws IOException {
        ByteBuffer request = Native.struct(maxMembers == 0 ? 4 : 8).putInt((modeAndFlags << 16) | id);
        if (maxMembers != 0) {
            request.putInt(maxMembers);
        }
        set("PACKET_FANOUT", Linux.SOL_PACKET, Linux.PACKET_FANOUT, request.array());
    }

    /** Of the frames that have passed the filter, those that the kernel has stored and those that it has dropped. */
    public record Counts(long stored, long dropped) {}

    /** Returns the counts since the last call. */
    public Counts takeCounts() throws IOException {
        ByteBuffer counts = get("PACKET_STATISTICS", Linux.SOL_PACKET, Linux.PACKET_STATISTICS, 12);
        int dropped = counts.getInt(4);
        return new Counts(Integer.toUnsignedLong(counts.getInt(0) - dropped), Integer.toUnsignedLong(dropped));
    }

    /** Returns the sum of {@link #takeCounts}. */
    public long takeArrivals() throws IOException {
        Counts counts = takeCounts();
        return counts.stored + counts.dropped;
    }

    public void setMembership(boolean member, int interfaceIndex, int type, @Nullable MacAddress mac)
            throws IOException {
        ByteBuffer request = Native.struct(16).putInt(interfaceIndex).putShort((short) type);
        if (mac != null) {
            request.putShort((short) MacAddress.LENGTH).put(mac.toBytes());
        }
        if (member) {
            set("PACKET_ADD_MEMBERSHIP", Linux.SOL_PACKET, Linux.PACKET_ADD_MEMBERSHIP, request.array());
        } else {
            set("PACKET_DROP_MEMBERSHIP", Linux.SOL_PACKET, Linux.PACKET_DROP_MEMBERSHIP, request.array());
        }
    }

    public void bind(int interfaceIndex, int protocol) throws IOException {
        Native.check(
                "bind",
                Native.bind(
                        intValue(),
                        fill(Native.struct(ADDRESS_SIZE), interfaceIndex, protocol)
                                .array()));
    }

    private static ByteBuffer fill(ByteBuffer address, int interfaceIndex, int protocol) {
        return address.putShort(0, (short) Linux.AF_PACKET)
                .putShort(PROTOCOL, Short.reverseBytes((short) protocol))
                .putInt(INDEX, interfaceIndex);
    }

    /** Returns the interface that the socket is bound to, or -1 for good once that has left the network namespace. */
    public int boundIndex() throws IOException {
        ByteBuffer address = Native.struct(ADDRESS_SIZE);
        Native.check("getsockname", Native.getsockname(intValue(), address.array()));
        return address.getInt(INDEX);
    }

    /** Has a cooked socket send to the link's broadcast address, or to a tunnel's far end, when it is given no MAC. */
    public void sendToWholeLink(int interfaceIndex) throws IOException {
        byte[] address = LinkRequest.broadcastAddress(interfaceIndex);
        wholeLink = address == null ? wholeLink : address;
    }

    /**
     * Sends what is staged in the TX ring, and returns the bytes taken or {@code -errno}. With protocol 0 the kernel
     * reads each frame's own. The MAC address counts in cooked mode only. For one thread at a time.
     */
    public int send(int interfaceIndex, int protocol, long mac) {
        fill(destination, interfaceIndex, protocol).putLong(HARDWARE_ADDRESS, Long.reverseBytes(mac << 16));
        if (mac == 0 && wholeLink.length > 0) {
            destination.put(HARDWARE_ADDRESS, wholeLink);
        }
        return Native.sendto(intValue(), destinationAddress, ADDRESS_SIZE);
    }

    /** Has the kernel look at the RX ring. Until it does, rollover passes over a socket whose ring was once full. */
    public void announceRoom() throws IOException {
        Native.check("poll", Native.poll(intValue()));
    }

    /**
     * Takes the next frame that was too large for its slot, and returns the bytes stored, or a negative number if none
     * waits. After any other failure the frame may or may not be gone, so the next could get its bytes.
     */
    public int receive(long address, int length) {
        int result = Native.recvmsg(intValue(), address, length, 0, 0, 0);
        if (result == -Linux.ENETDOWN) {
            // A link that went down reports so once, in place of the frame.
            return receive(address, length);
        }
        if (result < 0 && result != -Linux.EAGAIN) {
            throw new UncheckedIOException(Native.failure("recvmsg", result));
        }
        return result;
    }
}
