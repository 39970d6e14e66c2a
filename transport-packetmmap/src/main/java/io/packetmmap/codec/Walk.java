package io.packetmmap.codec;

import io.packetmmap.link.PacketAddress;
import org.jspecify.annotations.Nullable;

/**
 * What one walk over a frame has found. {@link LinkWalk}, {@link IpWalk} and {@link TunnelWalk} fill it in, and ask
 * {@link #has} before every read. Each of their steps moves forward, so the frame's length bounds the walk.
 *
 * <pre>
 * | link headers | IP headers | transport header | payload    |         | padding |
 *                network      transport          payload      end       networkEnd
 * </pre>
 */
final class Walk extends FrameBytes {
    static final int ABSENT = -1;
    static final int MORE_FRAGMENTS = 1;

    private static final int NOT_ASKED = -1;

    int etherType;
    int vlanId = PacketAddress.NO_VLAN;
    int ipVersion;
    int protocol = ABSENT;
    long sourceHigh;
    long sourceLow;
    long destinationHigh;
    long destinationLow;

    /** The source port in the upper half, and the destination port in the lower. */
    int ports;

    /** The fragment's offset in bytes, plus {@link #MORE_FRAGMENTS}; so 0 for a packet that is whole. */
    int fragment;

    int network = ABSENT;
    int transport = ABSENT;
    int payload;

    /** The end of the bytes that are here and within every length that the walk has met. */
    int end;

    /** Where the IP header, with its options or extension headers, ends. Set only with {@link #ipVersion}. */
    int networkHeaderEnd;

    /** What {@link #end} was for the IP header. Set only with {@link #ipVersion}. */
    int networkEnd;

    /** The index of the IPv6 fragment header. Set only with {@link #fragment}. */
    int fragmentHeader;

    /** The IP packet's length on the wire. Set only if its header has 0 for that. */
    int impliedLength;

    boolean truncated;

    /** Whether the walk ended before it could tell if there is IP. Set only without {@link #ipVersion}. */
    boolean opaque;

    @Nullable
    String malformedReason;

    /** How many bytes beyond {@link #end} were on the wire. Few walks need it, so it is asked for late. */
    private int missing;

    /** Most frames have none, so it is made and cleared only when it is asked for. */
    private @Nullable Enclosure enclosure;

    private boolean enclosed;

    void begin(int from, int to) {
        if (enclosed) {
            enclosed = false;
        }
        end = to;
        missing = NOT_ASKED;
        truncated = false;
        if (malformedReason != null) {
            malformedReason = null;
        }
        forgetLayers(from);
    }

    /** Begins a walk over a slice, which cannot tell what was cut off its frame. */
    void begin(int from, int to, int bytesCutOff) {
        begin(from, to);
        missing = bytesCutOff;
    }

    /** Begins a walk over a packet that was joined from fragments, inside all that the last of them was in. */
    void beginJoined(int from, int to) {
        int vlan = vlanId;
        enclosure().coverCount = 0;
        begin(from, to);
        enclosed = true;
        opaque = false;
        vlanId = vlan;
    }

    /** An ICMP error may cut its quote anywhere, as a snap length does. */
    void beginQuote(int to) {
        end = to;
        missing = IpLayout.V6_LENGTH + IpLayout.MAX_LENGTH;
    }

    Enclosure enclosure() {
        if (enclosure == null) {
            enclosure = new Enclosure();
        }
        if (!enclosed) {
            enclosed = true;
            enclosure.clear();
            enclosure.addVlan(vlanId);
        }
        return enclosure;
    }

    /** Returns whether the checksum of another packet covers this one. */
    boolean isCovered() {
        return enclosed && enclosure().coverCount > 0;
    }

    void addVlan(int id) {
        if (enclosed || vlanId != PacketAddress.NO_VLAN) {
            enclosure().addVlan(id);
        }
        if (vlanId == PacketAddress.NO_VLAN) {
            vlanId = id;
        }
    }

    /** Takes over all that another walk knows of its packet. */
    void copyFindings(Walk other) {
        etherType = other.etherType;
        vlanId = other.vlanId;
        ipVersion = other.ipVersion;
        protocol = other.protocol;
        sourceHigh = other.sourceHigh;
        sourceLow = other.sourceLow;
        destinationHigh = other.destinationHigh;
        destinationLow = other.destinationLow;
        ports = other.ports;
        fragment = other.fragment;
        network = other.network;
        transport = other.transport;
        payload = other.payload;
        end = other.end;
        networkHeaderEnd = other.networkHeaderEnd;
        networkEnd = other.networkEnd;
        fragmentHeader = other.fragmentHeader;
        impliedLength = other.impliedLength;
        truncated = other.truncated;
        malformedReason = other.malformedReason;
        missing = other.missing;
    }

    void forgetLayers(int from) {
        etherType = 0;
        vlanId = PacketAddress.NO_VLAN;
        ipVersion = 0;
        protocol = ABSENT;
        sourceHigh = 0;
        sourceLow = 0;
        destinationHigh = 0;
        destinationLow = 0;
        ports = 0;
        fragment = 0;
        network = ABSENT;
        transport = ABSENT;
        payload = from;
    }

    /** Returns where the innermost layer so far ended on the wire. */
    long wireEnd() {
        if (missing == NOT_ASKED) {
            missing = bytesCutOff();
        }
        return (long) end + missing;
    }

    /** Returns whether a header is here. If not, notes why: a snap length, fragmentation, or else the given reason. */
    boolean has(int index, int length, String reason) {
        if (length <= end - index) {
            return true;
        }
        fallShort((long) index + length, reason);
        return false;
    }

    /** Steps over a header, if it is here. */
    boolean skip(int length, String reason) {
        boolean whole = has(payload, length, reason);
        payload += whole ? length : 0;
        return whole;
    }

    private void fallShort(long needed, String reason) {
        opaque = true;
        if (needed <= wireEnd()) {
            truncated = true;
        } else if (fragment == 0) {
            malformed(reason);
        }
    }

    /** Takes in a header's length field. One that claims too much is noted, and the walk goes on with what is here. */
    void limit(int index, int length, String reason) {
        if (length <= end - index) {
            end = index + length;
            missing = 0;
        } else if (length <= wireEnd() - index) {
            truncated = true;
            missing = length - (end - index);
        } else {
            malformed(reason);
        }
    }

    /** Stands in for {@link #limit} where the IP header at an index has no length. */
    void limitToFrame(int network) {
        impliedLength = (int) Math.min(Integer.MAX_VALUE, wireEnd() - network);
        truncated |= wireEnd() > end;
    }

    void malformed(String reason) {
        if (malformedReason == null) {
            malformedReason = reason;
        }
    }

    void requireIp() {
        if (ipVersion == 0) {
            throw new IllegalStateException("the frame has no IP header");
        }
    }

    /** Returns whether the walk found a whole transport header of this protocol. */
    boolean carries(int wanted) {
        return protocol == wanted && transport != ABSENT;
    }

    /** Returns whether so many bytes of the transport header are here, be it whole or not. */
    boolean startsTransportWith(int length) {
        return fragment <= MORE_FRAGMENTS && length <= end - networkHeaderEnd;
    }

    boolean hasTcpFields() {
        return protocol == IpProtocol.TCP && startsTransportWith(IpLayout.TCP_LENGTH);
    }

    boolean carriesIcmp() {
        return carries(ipVersion == 4 ? IpProtocol.ICMP : IpProtocol.ICMPV6);
    }
}
