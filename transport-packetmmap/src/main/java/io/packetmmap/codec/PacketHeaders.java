package io.packetmmap.codec;

import io.netty.buffer.ByteBuf;
import io.packetmmap.internal.batch.PackedBatch;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.PacketAddress;
import java.net.InetAddress;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Finds the IP, TCP, UDP and ICMP headers in a frame, and reads their fields without making garbage. Keep one for each
 * thread or handler, and use it for frame after frame.
 *
 * <pre>{@code
 * PacketHeaders headers = new PacketHeaders();
 *
 * if (headers.decode(frame) && headers.protocol() == IpProtocol.UDP && headers.destinationPort() == 53) {
 *     ByteBuf query = frame.slice(headers.payloadOffset(), headers.payloadLength());
 * }
 * }</pre>
 *
 * <p>No bytes make {@code decode} throw. It finds the headers that are whole, and {@link #isTruncated()} and {@link
 * #malformedReason()} tell why there are no more. A field of a header that was not found is -1, unless its method says
 * otherwise. Offsets are indices for the absolute getters of the buffer or batch.
 *
 * <p>The frame is neither copied nor retained. Call the other methods before it is released, or its batch moves on.
 */
public final class PacketHeaders {
    final Walk walk = new Walk();

    private @Nullable FlowKey probe;

    /** Creates an instance that has found nothing yet. */
    public PacketHeaders() {}

    /**
     * Walks the readable bytes of a {@link FrameBuf} by its link type, or those of any other buffer as Ethernet. The
     * buffer's indices stay as they are.
     *
     * @return whether there is a whole IP header
     */
    public boolean decode(ByteBuf frame) {
        return decode(frame, frame instanceof FrameBuf known ? known.linkType() : LinkType.ETHERNET);
    }

    /**
     * Walks the readable bytes of a buffer that starts with the given header: Ethernet, SLL, SLL2, raw IP or BSD
     * loopback. Nothing is found in any other.
     *
     * @return whether there is a whole IP header
     */
    public boolean decode(ByteBuf frame, LinkType linkType) {
        walk.wrap(frame);
        return (linkType.code() == LinkWalk.ETHERNET && Shortcut.ethernet(walk, frame))
                || LinkWalk.link(walk, frame.readerIndex(), frame.writerIndex(), linkType.code());
    }

    /**
     * Walks a batch's current frame.
     *
     * @return whether there is a whole IP header
     */
    public boolean decode(FrameBatch batch) {
        walk.wrap(batch);
        int linkType = batch.linkType().code();
        return (linkType == LinkWalk.ETHERNET && batch instanceof PackedBatch packed && Shortcut.ethernet(walk, packed))
                || LinkWalk.link(walk, 0, batch.length(), linkType);
    }

    /**
     * Steps into a tunnel: IP in IP, GRE, or VXLAN to port 4789 or 8472. All methods then describe the inner packet,
     * which need not be IP.
     *
     * @return false, with nothing changed, if this is no tunnel, is a fragment, or lacks part of the tunnel's header
     */
    public boolean decodeInner() {
        return TunnelWalk.enter(walk);
    }

    /** Returns why the headers break their protocols' rules, or null if they do not. Checksums are not looked at. */
    public @Nullable String malformedReason() {
        return walk.malformedReason;
    }

    /**
     * Returns whether a snap length has cut off part of a header or of the IP packet. A plain buffer does not know of
     * snap lengths, so one that is too short is malformed.
     */
    public boolean isTruncated() {
        return walk.truncated;
    }

    /** Returns the last EtherType that the walk came to, such as {@link EtherType#IPV4} on any link; 0 if none. */
    public int etherType() {
        return walk.etherType;
    }

    /** Returns the id in the outer VLAN tag, or {@link PacketAddress#NO_VLAN}. */
    public int vlanId() {
        return walk.vlanId;
    }

    /** Returns where the IP header starts. */
    public int networkOffset() {
        return walk.network;
    }

    /** Returns how many bytes of the IP packet are here, with its header and without the link's padding. */
    public int networkLength() {
        return walk.ipVersion == 0 ? Walk.ABSENT : walk.networkEnd - walk.network;
    }

    /**
     * Returns where the header of the {@link #protocol()} starts; -1 in a later fragment, and if a header of TCP, UDP
     * or ICMP is not whole.
     */
    public int transportOffset() {
        return walk.transport;
    }

    /** Returns where the last whole header ends. Behind IP, only TCP, UDP and ICMP count as headers. */
    public int payloadOffset() {
        return walk.payload;
    }

    /** Returns how many bytes are here from {@link #payloadOffset()} on, without padding if a header has a length. */
    public int payloadLength() {
        return walk.end - walk.payload;
    }

    /** Returns 4 or 6, or 0 if there is no whole IP header. */
    public int ipVersion() {
        return walk.ipVersion;
    }

    /** Returns what IP carries, such as {@link IpProtocol#TCP}. For IPv6 that is behind the extension headers. */
    public int protocol() {
        return walk.protocol;
    }

    /** Returns the first 64 bits of an IPv6 sender's address, and otherwise 0. */
    public long sourceHigh() {
        return walk.sourceHigh;
    }

    /** Returns the last 64 bits of an IPv6 sender's address, all 32 of an IPv4 sender's, and otherwise 0. */
    public long sourceLow() {
        return walk.sourceLow;
    }

    /** Returns the first 64 bits of an IPv6 recipient's address, and otherwise 0. */
    public long destinationHigh() {
        return walk.destinationHigh;
    }

    /** Returns the last 64 bits of an IPv6 recipient's address, all 32 of an IPv4 recipient's, and otherwise 0. */
    public long destinationLow() {
        return walk.destinationLow;
    }

    /**
     * Returns the sender's address as a new object.
     *
     * @throws IllegalStateException if there is no IP header
     */
    public InetAddress source() {
        walk.requireIp();
        return IpAddresses.of(walk.ipVersion, walk.sourceHigh, walk.sourceLow);
    }

    /**
     * Returns the recipient's address as a new object.
     *
     * @throws IllegalStateException if there is no IP header
     */
    public InetAddress destination() {
        walk.requireIp();
        return IpAddresses.of(walk.ipVersion, walk.destinationHigh, walk.destinationLow);
    }

    /** Returns IPv6's hop limit, or IPv4's time to live. */
    public int hopLimit() {
        return walk.ipVersion == 0
                ? Walk.ABSENT
                : walk.byteAt(walk.network + (walk.ipVersion == 4 ? IpLayout.V4_TIME_TO_LIVE : IpLayout.V6_HOP_LIMIT));
    }

    /** Returns IPv6's traffic class, or IPv4's type of service: six bits of DSCP, and two of ECN. */
    public int trafficClass() {
        return walk.ipVersion == 0
                ? Walk.ABSENT
                : (walk.shortAt(walk.network) >>> (walk.ipVersion == 4 ? 0 : 4)) & 0xff;
    }

    /** Returns the number that the fragments of one packet share. Of IPv6 packets, only fragments have it. */
    public long identification() {
        if (walk.ipVersion == 4) {
            return walk.shortAt(walk.network + IpLayout.V4_IDENTIFICATION);
        }
        return walk.fragment == 0
                ? Walk.ABSENT
                : Integer.toUnsignedLong(walk.intAt(walk.fragmentHeader + IpLayout.FRAGMENT_IDENTIFICATION));
    }

    /** Returns whether this is only a part of an IP packet, which an {@link IpReassembler} can join to the others. */
    public boolean isFragment() {
        return walk.fragment != 0;
    }

    /** Returns how many bytes of the packet's data come before this fragment's; 0 if this is no fragment. */
    public int fragmentOffset() {
        return walk.fragment & ~Walk.MORE_FRAGMENTS;
    }

    /** Returns whether this is a fragment other than the last. */
    public boolean hasMoreFragments() {
        return (walk.fragment & Walk.MORE_FRAGMENTS) != 0;
    }

    /** Returns where the first IPv4 option, or IPv6 extension header, of a type starts. All of it is there. */
    public int ipOptionOffset(int type) {
        return Options.ofIp(walk, type);
    }

    /** Returns the sender's port in TCP, UDP, UDP-Lite, SCTP or DCCP, even if the header is cut short; otherwise 0. */
    public int sourcePort() {
        return walk.ports >>> 16;
    }

    /** Returns the recipient's port, or 0, as {@link #sourcePort()} does. */
    public int destinationPort() {
        return walk.ports & 0xffff;
    }

    /** Returns the bits of {@link TcpFlags}, or 0 without TCP. Like the next three, it needs no whole options. */
    public int tcpFlags() {
        return hasTcpFields()
                ? walk.shortAt(walk.networkHeaderEnd + IpLayout.TCP_OFFSET_AND_FLAGS) & IpLayout.TCP_FLAG_BITS
                : 0;
    }

    /** Returns TCP's sequence number. */
    public long tcpSequence() {
        return tcpNumber(IpLayout.TCP_SEQUENCE);
    }

    /** Returns TCP's acknowledgment number. */
    public long tcpAcknowledgment() {
        return tcpNumber(IpLayout.TCP_ACKNOWLEDGMENT);
    }

    /** Returns TCP's window, unscaled. */
    public int tcpWindow() {
        return hasTcpFields() ? walk.shortAt(walk.networkHeaderEnd + IpLayout.TCP_WINDOW) : Walk.ABSENT;
    }

    private long tcpNumber(int field) {
        return hasTcpFields() ? Integer.toUnsignedLong(walk.intAt(walk.networkHeaderEnd + field)) : Walk.ABSENT;
    }

    private boolean hasTcpFields() {
        return walk.protocol == IpProtocol.TCP
                && fragmentOffset() == 0
                && walk.end - walk.networkHeaderEnd >= IpLayout.TCP_LENGTH;
    }

    /**
     * Returns where the first TCP option of a kind starts. There is its kind, then its whole length, then its value.
     * An option whose length does not fit ends the search.
     */
    public int tcpOptionOffset(int kind) {
        return Options.ofTcp(walk, kind);
    }

    /** Returns the type of an ICMP or ICMPv6 message. The two number their types differently. */
    public int icmpType() {
        return walk.carriesIcmp() ? walk.byteAt(walk.transport) : Walk.ABSENT;
    }

    /** Returns the code of an ICMP or ICMPv6 message. */
    public int icmpCode() {
        return walk.carriesIcmp() ? walk.byteAt(walk.transport + 1) : Walk.ABSENT;
    }

    /**
     * Returns a new key for this packet's flow.
     *
     * @throws IllegalStateException if there is no IP header
     */
    public FlowKey flowKey() {
        walk.requireIp();
        return new FlowKey().set(walk);
    }

    /** Returns what {@code flows.get(flowKey())} would, without making a key; null if there is no IP header. */
    public <V> @Nullable V lookUp(Map<FlowKey, V> flows) {
        if (probe == null) {
            probe = new FlowKey();
        }
        return walk.ipVersion == 0 ? null : flows.get(probe.set(walk));
    }

    /** Verifies the checksum of the IPv4 header. */
    public ChecksumVerdict verifyIpChecksum() {
        return Checksums.verifyIp(walk);
    }

    /** Verifies the checksum of TCP, UDP, ICMP or ICMPv6, which means reading all of the payload. */
    public ChecksumVerdict verifyTransportChecksum() {
        return Checksums.verifyTransport(walk);
    }

    /**
     * Computes the IPv4 header's and the transport's checksum and stores them in the frame, whether they were pending,
     * wrong or absent. The frame's metadata stays as it is, so leave a pending checksum alone if the frame is to be
     * sent with its {@link io.packetmmap.link.Offload}.
     *
     * @return whether there was a whole packet of TCP, UDP or ICMP; if not, only the IPv4 header's is stored
     */
    public boolean completeChecksums() {
        FrameBatch batch = walk.beginEdit();
        boolean whole = Checksums.complete(walk);
        walk.endEdit(batch);
        return whole;
    }

    /**
     * Changes the sender's address in the frame, and updates the checksums of IPv4, TCP, UDP and ICMPv6. One that was
     * pending, absent or wrong stays so. It works on fragments too.
     *
     * @throws IllegalArgumentException if the address is of the other IP version
     * @throws IllegalStateException if there is no IP header
     */
    public PacketHeaders setSource(InetAddress address) {
        Rewriting.setAddress(walk, true, address);
        return this;
    }

    /** Changes the recipient's address, as {@link #setSource} does. */
    public PacketHeaders setDestination(InetAddress address) {
        Rewriting.setAddress(walk, false, address);
        return this;
    }

    /**
     * Changes the sender's port in the frame, and updates the checksum.
     *
     * @throws IllegalStateException if there is no whole TCP or UDP header
     */
    public PacketHeaders setSourcePort(int port) {
        Rewriting.setPort(walk, true, port);
        return this;
    }

    /** Changes the recipient's port, as {@link #setSourcePort} does. */
    public PacketHeaders setDestinationPort(int port) {
        Rewriting.setPort(walk, false, port);
        return this;
    }

    /** Returns one line that is safe to print, such as {@code TCP 192.0.2.1:1024 > 192.0.2.2:80 [SYN]}. */
    @Override
    public String toString() {
        StringBuilder text = new StringBuilder(
                walk.ipVersion == 0 ? "no IP header" : flowKey().toString());
        if (walk.isAccessible() && hasTcpFields()) {
            text.append(' ').append(TcpFlags.toString(tcpFlags()));
        } else if (walk.isAccessible() && walk.carriesIcmp()) {
            text.append(" type ").append(icmpType()).append(" code ").append(icmpCode());
        }
        if (isFragment()) {
            text.append(", fragment at ").append(fragmentOffset());
        }
        return walk.malformedReason == null ? text.toString() : text + ", malformed: " + walk.malformedReason;
    }
}
