package io.packetmmap.codec;

import static io.packetmmap.codec.Checksums.halves;
import static io.packetmmap.codec.IpLayout.ICMP_LENGTH;
import static io.packetmmap.codec.IpLayout.MAX_LENGTH;
import static io.packetmmap.codec.IpLayout.TCP_LENGTH;
import static io.packetmmap.codec.IpLayout.UDP_LENGTH;
import static io.packetmmap.codec.IpLayout.V4_LENGTH;
import static io.packetmmap.codec.IpLayout.V6_LENGTH;

import io.netty.buffer.ByteBuf;
import io.packetmmap.link.EtherType;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * Writes IPv4 or IPv6 packets of UDP, TCP or ICMP echo into any buffer, with their lengths and checksums filled in.
 *
 * <pre>{@code
 * PacketBuilder builder = new PacketBuilder()
 *         .ethernet(new EthernetHeader(theirMac, ourMac, EtherType.IPV4))
 *         .ip(ourAddress, theirAddress)
 *         .udp(40000, 514);
 *
 * ByteBuf frame = builder.begin(ctx.alloc().buffer());
 * frame.writeCharSequence("hello", StandardCharsets.UTF_8);
 * ctx.writeAndFlush(builder.finish(frame));
 * }</pre>
 *
 * <p>Settings stay until they are changed, so one builder writes many packets, with no garbage. One thread uses it at a
 * time. A value that does not fit its field is refused with an {@link IllegalArgumentException}.
 */
public final class PacketBuilder {
    private enum Transport {
        UNSET,
        UDP,
        TCP,
        ECHO_REQUEST,
        ECHO_REPLY,
        OTHER
    }

    private static final int MAX_TCP_OPTIONS = 40;
    private static final int NOT_BEGUN = -1;

    private final FrameBytes written = new FrameBytes();

    private @Nullable EthernetHeader ethernet;
    private int ipVersion;
    private long sourceHigh;
    private long sourceLow;
    private long destinationHigh;
    private long destinationLow;
    private int hopLimit = 64;
    private int trafficClass;
    private int identification;
    private boolean dontFragment = true;

    private Transport transport = Transport.UNSET;
    private int otherProtocol;

    /** The two ports, or an echo's identifier and sequence number. */
    private int ports;

    private long tcpNumbers;
    private int tcpFlags;
    private int tcpWindow = 0xffff;
    private byte[] tcpOptions = {};

    private int start = NOT_BEGUN;
    private int reserved;

    /** Creates a builder, which needs {@link #ip} and a protocol before it can write. */
    public PacketBuilder() {}

    /**
     * Puts an Ethernet header, whose type must be that of the IP version, before each packet. With null, the default,
     * there is none, as a datagram channel or a tun device wants it.
     */
    public PacketBuilder ethernet(@Nullable EthernetHeader header) {
        ethernet = header;
        return this;
    }

    /** Sets the addresses, and by them the IP version. */
    public PacketBuilder ip(InetAddress source, InetAddress destination) {
        if ((source instanceof Inet4Address) != (destination instanceof Inet4Address)) {
            throw new IllegalArgumentException(
                    source.getHostAddress() + " and " + destination.getHostAddress() + " are not of one IP version");
        }
        ipVersion = source instanceof Inet4Address ? 4 : 6;
        sourceHigh = IpAddresses.high(source);
        sourceLow = IpAddresses.low(source);
        destinationHigh = IpAddresses.high(destination);
        destinationLow = IpAddresses.low(destination);
        return this;
    }

    /**
     * Sets the addresses to those of an answer to a decoded packet, without making objects of them.
     *
     * @throws IllegalStateException if the request has no IP header
     */
    public PacketBuilder ipReplyTo(PacketHeaders request) {
        request.walk.requireIp();
        ipVersion = request.ipVersion();
        sourceHigh = request.destinationHigh();
        sourceLow = request.destinationLow();
        destinationHigh = request.sourceHigh();
        destinationLow = request.sourceLow();
        return this;
    }

    /** Sets IPv6's hop limit or IPv4's time to live. The default is 64. */
    public PacketBuilder hopLimit(int hops) {
        hopLimit = Fields.checkRange("hopLimit", hops, 0, 0xff);
        return this;
    }

    /** Sets IPv6's traffic class or IPv4's type of service. The default is 0. */
    public PacketBuilder trafficClass(int bits) {
        trafficClass = Fields.checkRange("trafficClass", bits, 0, 0xff);
        return this;
    }

    /** Sets IPv4's identification. The default is 0; packets that may be fragmented each need their own. */
    public PacketBuilder identification(int number) {
        identification = Fields.checkRange("identification", number, 0, 0xffff);
        return this;
    }

    /** Sets whether routers are forbidden to fragment an IPv4 packet. The default is true. */
    public PacketBuilder dontFragment(boolean forbidden) {
        dontFragment = forbidden;
        return this;
    }

    /** Makes the packets UDP. */
    public PacketBuilder udp(int sourcePort, int destinationPort) {
        return use(Transport.UDP, "sourcePort", sourcePort, "destinationPort", destinationPort);
    }

    /** Makes the packets TCP, with the given {@link TcpFlags}. The numbers wrap around: their lowest 32 bits count. */
    public PacketBuilder tcp(int sourcePort, int destinationPort, long sequence, long acknowledgment, int flags) {
        Fields.checkRange("flags", flags, 0, IpLayout.TCP_FLAG_BITS);
        use(Transport.TCP, "sourcePort", sourcePort, "destinationPort", destinationPort);
        tcpNumbers = (sequence << 32) | (acknowledgment & 0xffff_ffffL);
        tcpFlags = flags;
        return this;
    }

    /** Sets TCP's window. The default is 65535. */
    public PacketBuilder tcpWindow(int window) {
        tcpWindow = Fields.checkRange("window", window, 0, 0xffff);
        return this;
    }

    /** Sets TCP's options to a copy of up to 40 bytes as they go on the wire, padded with zeros to a multiple of 4. */
    public PacketBuilder tcpOptions(byte[] options) {
        Fields.checkRange("length of the TCP options", options.length, 0, MAX_TCP_OPTIONS);
        tcpOptions = Arrays.copyOf(options, (options.length + 3) & ~3);
        return this;
    }

    /** Makes the packets echo requests of ICMP or ICMPv6, as {@code ping} sends them. */
    public PacketBuilder echoRequest(int identifier, int sequence) {
        return use(Transport.ECHO_REQUEST, "identifier", identifier, "sequence", sequence);
    }

    /** Makes the packets echo replies of ICMP or ICMPv6. */
    public PacketBuilder echoReply(int identifier, int sequence) {
        return use(Transport.ECHO_REPLY, "identifier", identifier, "sequence", sequence);
    }

    /** Makes the packets of any protocol. The payload follows the IP header directly, and is left as it is. */
    public PacketBuilder protocol(int protocol) {
        otherProtocol = Fields.checkRange("protocol", protocol, 0, 0xff);
        transport = Transport.OTHER;
        return this;
    }

    private PacketBuilder use(Transport kind, String firstName, int first, String secondName, int second) {
        ports = (Fields.checkRange(firstName, first, 0, 0xffff) << 16)
                | Fields.checkRange(secondName, second, 0, 0xffff);
        transport = kind;
        return this;
    }

    /**
     * Appends a whole packet to a buffer, and returns the buffer. The payload's readable bytes are copied; its indices
     * and reference count stay as they are. If this throws, nothing has been written.
     *
     * @throws IllegalStateException if the settings are incomplete or do not agree
     * @throws IllegalArgumentException if the payload is too long for IP
     */
    public ByteBuf write(ByteBuf out, ByteBuf payload) {
        int length = payload.readableBytes();
        int headers = headerLength();
        checkPayload(length);
        out.ensureWritable(headers + length);
        return finish(begin(out).writeBytes(payload, payload.readerIndex(), length));
    }

    /**
     * Appends room for the headers to a buffer, and returns the buffer. Append the payload, then call {@link #finish}.
     *
     * @throws IllegalStateException if the settings are incomplete or do not agree
     */
    public ByteBuf begin(ByteBuf out) {
        int length = headerLength();
        out.ensureWritable(length);
        start = out.writerIndex();
        reserved = length;
        return out.writerIndex(start + length);
    }

    /**
     * Writes the headers into the room that {@link #begin} made, and returns the buffer. All that has been appended
     * since is the payload.
     *
     * @throws IllegalStateException if no packet was begun in the buffer, or the headers' length has changed since
     * @throws IllegalArgumentException if the payload is too long for IP
     */
    public ByteBuf finish(ByteBuf out) {
        int payloadLength = out.writerIndex() - start - reserved;
        if (start == NOT_BEGUN || payloadLength < 0 || reserved != headerLength()) {
            throw new IllegalStateException("call begin() on this buffer first, with headers of the same length");
        }
        checkPayload(payloadLength);
        int network = ethernet == null ? start : ethernet.set(out, start);
        start = NOT_BEGUN;
        int length = transportHeaderLength() + payloadLength;
        int protocol = protocolNumber();
        if (ipVersion == 4) {
            setIpv4(out, network, protocol, length);
        } else {
            setIpv6(out, network, protocol, length);
        }
        if (transport != Transport.OTHER) {
            setTransport(out, out.writerIndex() - length, protocol, length);
        }
        return out;
    }

    private int headerLength() {
        if (ipVersion == 0 || transport == Transport.UNSET) {
            throw new IllegalStateException(
                    ipVersion == 0
                            ? "no addresses are set: call ip()"
                            : "no protocol is set: call udp(), tcp(), echoRequest(), echoReply() or protocol()");
        }
        int type = ipVersion == 4 ? EtherType.IPV4 : EtherType.IPV6;
        if (ethernet != null && ethernet.etherType() != type) {
            throw new IllegalStateException("the Ethernet header's type is " + EtherType.toString(ethernet.etherType())
                    + ", but IPv" + ipVersion + " needs " + EtherType.toString(type));
        }
        return (ethernet == null ? 0 : ethernet.length())
                + (ipVersion == 4 ? V4_LENGTH : V6_LENGTH)
                + transportHeaderLength();
    }

    private int transportHeaderLength() {
        return switch (transport) {
            case UDP -> UDP_LENGTH;
            case TCP -> TCP_LENGTH + tcpOptions.length;
            case ECHO_REQUEST, ECHO_REPLY -> ICMP_LENGTH;
            case OTHER, UNSET -> 0;
        };
    }

    private int protocolNumber() {
        return switch (transport) {
            case UDP -> IpProtocol.UDP;
            case TCP -> IpProtocol.TCP;
            case ECHO_REQUEST, ECHO_REPLY -> ipVersion == 4 ? IpProtocol.ICMP : IpProtocol.ICMPV6;
            case OTHER, UNSET -> otherProtocol;
        };
    }

    private void checkPayload(int length) {
        int max = MAX_LENGTH - (ipVersion == 4 ? V4_LENGTH : 0) - transportHeaderLength();
        Fields.checkRange("length of the payload", length, 0, max);
    }

    private void setIpv4(ByteBuf out, int at, int protocol, int length) {
        long first = ((long) (0x4500 | trafficClass) << 48)
                | ((long) (V4_LENGTH + length) << 32)
                | ((long) identification << 16)
                | (dontFragment ? IpLayout.V4_DONT_FRAGMENT : 0);
        int hopsAndProtocol = (hopLimit << 8) | protocol;
        int checksum = Checksums.fold(halves(first) + hopsAndProtocol + sourceLow + destinationLow) ^ 0xffff;
        out.setLong(at, first)
                .setInt(at + IpLayout.V4_TIME_TO_LIVE, (hopsAndProtocol << 16) | checksum)
                .setLong(at + IpLayout.V4_SOURCE, (sourceLow << 32) | destinationLow);
    }

    private void setIpv6(ByteBuf out, int at, int protocol, int length) {
        out.setInt(at, (6 << 28) | (trafficClass << 20))
                .setInt(at + IpLayout.V6_PAYLOAD_LENGTH, (length << 16) | (protocol << 8) | hopLimit)
                .setLong(at + IpLayout.V6_SOURCE, sourceHigh)
                .setLong(at + IpLayout.V6_SOURCE + Long.BYTES, sourceLow)
                .setLong(at + IpLayout.V6_DESTINATION, destinationHigh)
                .setLong(at + IpLayout.V6_DESTINATION + Long.BYTES, destinationLow);
    }

    private void setTransport(ByteBuf out, int at, int protocol, int length) {
        int checksum;
        if (transport == Transport.UDP) {
            out.setInt(at, ports).setInt(at + IpLayout.UDP_TOTAL_LENGTH, length << 16);
            checksum = IpLayout.UDP_CHECKSUM;
        } else if (transport == Transport.TCP) {
            int words = transportHeaderLength() / 4;
            out.setInt(at, ports)
                    .setLong(at + IpLayout.TCP_SEQUENCE, tcpNumbers)
                    .setInt(at + IpLayout.TCP_OFFSET_AND_FLAGS, (words << 28) | (tcpFlags << 16) | tcpWindow)
                    .setInt(at + IpLayout.TCP_CHECKSUM, 0)
                    .setBytes(at + TCP_LENGTH, tcpOptions);
            checksum = IpLayout.TCP_CHECKSUM;
        } else {
            out.setInt(at, echoType() << 24).setInt(at + Integer.BYTES, ports);
            checksum = IpLayout.ICMP_CHECKSUM;
        }
        long addresses = halves(sourceHigh) + halves(sourceLow) + halves(destinationHigh) + halves(destinationLow);
        long pseudoHeader = protocol == IpProtocol.ICMP ? 0 : addresses + protocol + length;
        written.wrap(out);
        out.setShort(at + checksum, Checksums.field(pseudoHeader + written.sum(at, at + length), protocol));
    }

    private int echoType() {
        if (transport == Transport.ECHO_REQUEST) {
            return ipVersion == 4 ? IpLayout.ICMP_ECHO_REQUEST : IpLayout.ICMPV6_ECHO_REQUEST;
        }
        return ipVersion == 4 ? IpLayout.ICMP_ECHO_REPLY : IpLayout.ICMPV6_ECHO_REPLY;
    }
}
