package io.packetmmap.stream;

import io.netty.channel.Channel;
import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.FlowKey;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.codec.TcpFlags;
import java.util.HashMap;
import java.util.Map;

/** The TCP segment at hand. One object stands for each in turn. */
final class Segment {
    static final int NO_SCALE = -1;

    private static final int HEADER_LENGTH = 20;
    private static final int DATA_OFFSET = 12;
    private static final int WINDOW_SCALE = 3;
    private static final int MAX_SCALE = 14;
    private static final int MAX_KNOWN_FLOWS = 1 << 15;

    final IpPackets packet = new IpPackets();
    final PacketHeaders headers = packet.headers;

    private final boolean separatesNetworks;

    /** Saves naming the network anew for each segment. */
    private final Map<FlowKey, String> networks = new HashMap<>();

    /** The channel that brought it. */
    @SuppressWarnings("NullAway.Init")
    Channel parent;

    /** The number of its first byte of data, which is one more than a SYN's own. */
    int sequence;

    int acknowledgment;
    int payloadIndex;

    /** The bytes of data that were on the wire. */
    int length;

    /** Those of them that are here. */
    int captured;

    /** What sets it apart from segments with the same addresses in other VLANs or tunnels. */
    String network = "";

    private int flags;

    Segment(boolean verifiesChecksums, boolean separatesVlans, boolean separatesTunnels) {
        packet.verifiesChecksums = verifiesChecksums;
        separatesNetworks = separatesVlans || separatesTunnels;
        headers.keepVlansApart(separatesVlans).keepTunnelsApart(separatesTunnels);
    }

    /** Reads the packet, which is TCP. Returns false if no receiver would take it, or its header is not here. */
    boolean read() {
        long number = headers.tcpSequence();
        if (number < 0 || (packet.verifiesChecksums && hasBadChecksum())) {
            return false;
        }
        flags = headers.tcpFlags();
        sequence = (int) number + (has(TcpFlags.SYN) ? 1 : 0);
        acknowledgment = (int) headers.tcpAcknowledgment();
        payloadIndex = headers.payloadOffset();
        captured = headers.payloadLength();
        if (headers.transportOffset() < 0) {
            // The options are cut off, and the walk has stopped before the header.
            int headerLength = (packet.getUnsignedByte(payloadIndex + DATA_OFFSET) >>> 4) * 4;
            if (headerLength < HEADER_LENGTH) {
                return false;
            }
            payloadIndex += headerLength;
            captured = 0;
        }
        length = headers.networkOffset() + headers.declaredNetworkLength() - payloadIndex;
        if (separatesNetworks) {
            readNetwork();
        }
        return length >= 0 && !(has(TcpFlags.SYN) && has(TcpFlags.RST | TcpFlags.FIN));
    }

    private boolean hasBadChecksum() {
        return headers.verifyIpChecksum() == ChecksumVerdict.BAD
                || headers.verifyTransportChecksum() == ChecksumVerdict.BAD;
    }

    private void readNetwork() {
        String known = headers.lookUp(networks);
        if (known == null) {
            if (networks.size() == MAX_KNOWN_FLOWS) {
                networks.clear();
            }
            FlowKey flow = headers.flowKey();
            known = flow.network();
            networks.put(flow, known);
        }
        network = known;
    }

    /** Returns whether it has any of these flags. */
    boolean has(int anyFlag) {
        return (flags & anyFlag) != 0;
    }

    /** Returns the shift that a SYN offers for windows, or {@link #NO_SCALE}. */
    int windowScale() {
        int option = headers.tcpOptionOffset(WINDOW_SCALE);
        return option < 0 || packet.getUnsignedByte(option + 1) != 3
                ? NO_SCALE
                : Math.min(MAX_SCALE, packet.getUnsignedByte(option + 2));
    }
}
