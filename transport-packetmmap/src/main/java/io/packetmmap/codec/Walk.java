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

    boolean truncated;

    @Nullable
    String malformedReason;

    /** How many bytes beyond {@link #end} were on the wire. Few walks need it, so it is asked for late. */
    private int missing;

    void begin(int from, int to) {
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

    private void fallShort(long needed, String reason) {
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

    /** Stands in for {@link #limit} where a header has no length. */
    void limitToFrame() {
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

    boolean carriesIcmp() {
        return carries(ipVersion == 4 ? IpProtocol.ICMP : IpProtocol.ICMPV6);
    }
}
