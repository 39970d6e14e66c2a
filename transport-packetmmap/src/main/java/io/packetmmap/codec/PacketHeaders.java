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

    private final FlowKeys keys = new FlowKeys();
    private @Nullable TunnelWalk tunnels;

    /** Creates an instance that has found nothing yet. */
    public PacketHeaders() {}

    /** Takes UDP to this port, of 1 to 65535, for VXLAN from here on, as it does to 4789 and 8472. */
    public PacketHeaders addVxlanPort(int port) {
        tunnels().addVxlanPort(port);
        return this;
    }

    /** Sets whether flow keys differ by the ids of all VLAN tags so far. They do not by default. */
    public PacketHeaders keepVlansApart(boolean apart) {
        keys.vlansApart = apart;
        return this;
    }

    /**
     * Sets whether flow keys differ by the kinds and ids of all tunnels that were entered. They do not by default.
     * GTP-U has an id for each direction, so there {@link FlowKey#reversed()} is then not the key of the answers.
     */
    public PacketHeaders keepTunnelsApart(boolean apart) {
        keys.tunnelsApart = apart;
        return this;
    }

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
     * Walks the readable bytes of a buffer that starts with the given header: Ethernet, SLL, SLL2, raw IP, BSD
     * loopback, PPP, Cisco HDLC, NFLOG, PPI, radiotap or 802.11. Any other {@link #isUndecodable()}. Of an 802.11 frame
     * that holds several packets (an A-MSDU), only the first is found.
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
     * Walks the packet that an {@link IpReassembler} has just returned for the fragment that these headers describe.
     * Unlike {@code decode}, it stays on that fragment's VLANs and in its tunnels. The fragment may have been released.
     *
     * @return whether there is a whole IP header
     */
    public boolean decodeJoined(ByteBuf packet) {
        walk.wrap(packet);
        return LinkWalk.joined(walk, packet.readerIndex(), packet.writerIndex());
    }

    /**
     * Steps into one tunnel of any {@link TunnelKind}. All methods then describe the inner packet, which need not be
     * IP.
     *
     * @return false, with nothing changed, if this is no tunnel, is a fragment, or lacks part of the tunnel's header
     */
    public boolean decodeInner() {
        return tunnels().enterTunnel(false);
    }

    /**
     * Steps into tunnels for as long as they hold a whole IP header, and stays on the innermost IP packet. For ARP in
     * VXLAN, that is the tunnel's own.
     *
     * @return whether it moved
     */
    public boolean decodeInnermost() {
        return tunnels().enterAll();
    }

    /**
     * Steps into the packet that an ICMP or ICMPv6 error quotes. A quote that is only the packet's start {@link
     * #isTruncated()}. The VLAN and the tunnel stay those of the error.
     *
     * @return false, with nothing changed, unless this is an error that quotes a whole IP header
     */
    public boolean decodeQuoted() {
        return tunnels().enterQuote();
    }

    private TunnelWalk tunnels() {
        if (tunnels == null) {
            tunnels = new TunnelWalk(walk);
        }
        return tunnels;
    }

    /** Returns the kind of the tunnel that was entered last, or {@link TunnelKind#NONE}. */
    public TunnelKind tunnelKind() {
        return walk.enclosure().tunnelKind();
    }

    /** Returns the id of the tunnel that was entered last, as its {@link TunnelKind} defines it; -1 if it has none. */
    public long tunnelId() {
        return walk.enclosure().tunnelId();
    }

    /**
     * Returns whether no IP header was found though the frame may have one: its link type or a wrapping is unknown, or
     * it is encrypted, cut short or malformed. It is false for a frame that is plainly not IP, such as ARP or a beacon.
     */
    public boolean isUndecodable() {
        return walk.ipVersion == 0 && (walk.opaque || walk.malformedReason != null);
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
     * Returns the IP packet's length as its header declares it, with that header, whatever was captured. If the header
     * has 0, as with BIG TCP, it is the length on the wire.
     */
    public int declaredNetworkLength() {
        return walk.ipVersion == 0 ? Walk.ABSENT : IpWalk.declaredLength(walk);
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
        int field = walk.ipVersion == 4 ? IpLayout.V4_TIME_TO_LIVE : IpLayout.V6_HOP_LIMIT;
        return walk.ipVersion == 0 ? Walk.ABSENT : walk.byteAt(walk.network + field);
    }

    /** Returns IPv6's traffic class, or IPv4's type of service: six bits of DSCP, and two of ECN. */
    public int trafficClass() {
        int shift = walk.ipVersion == 4 ? 0 : 4;
        return walk.ipVersion == 0 ? Walk.ABSENT : (walk.shortAt(walk.network) >>> shift) & 0xff;
    }

    /** Returns the number that the fragments of one packet share. Of IPv6 packets, only fragments have it. */
    public long identification() {
        return IpWalk.identification(walk);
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
        int index = walk.networkHeaderEnd + IpLayout.TCP_OFFSET_AND_FLAGS;
        return walk.hasTcpFields() ? walk.shortAt(index) & IpLayout.TCP_FLAG_BITS : 0;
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
        return walk.hasTcpFields() ? walk.shortAt(walk.networkHeaderEnd + IpLayout.TCP_WINDOW) : Walk.ABSENT;
    }

    private long tcpNumber(int field) {
        return walk.hasTcpFields() ? Integer.toUnsignedLong(walk.intAt(walk.networkHeaderEnd + field)) : Walk.ABSENT;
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
        return keys.newKey(walk);
    }

    /** Returns what {@code flows.get(flowKey())} would, without making a key; null if there is no IP header. */
    public <V> @Nullable V lookUp(Map<FlowKey, V> flows) {
        return walk.ipVersion == 0 ? null : flows.get(keys.probe(walk));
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
     * sent with its {@link io.packetmmap.link.Offload}. The checksums of tunnels and ICMP errors around the packet are
     * computed too, but a tunnel without one stays so.
     *
     * @return whether there was a whole packet of TCP, UDP or ICMP; if not, only the IPv4 header's is stored
     */
    public boolean completeChecksums() {
        return Rewriting.completeChecksums(walk);
    }

    /**
     * Changes the sender's address in the frame, and updates the checksums that cover it: those of IPv4, TCP, UDP,
     * UDP-Lite and DCCP; in IPv6 also of ICMPv6, OSPF, PIM, VRRP and the mobility header; and those of the tunnels and
     * ICMP errors around the packet. One that was pending, absent or wrong stays so. It works on fragments too.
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
     * Changes the sender's port in the frame, and updates the checksums as {@link #setSource} does.
     *
     * @throws IllegalStateException if there is no whole header of TCP, UDP, UDP-Lite or DCCP. In the quote of an ICMP
     *     error, the ports are enough.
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
        StringBuilder text = new StringBuilder(walk.ipVersion == 0 ? "no IP header" : "" + flowKey());
        if (walk.isAccessible() && walk.hasTcpFields()) {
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
