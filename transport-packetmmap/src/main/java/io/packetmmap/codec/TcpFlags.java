package io.packetmmap.codec;

import java.util.StringJoiner;

/** The bits of {@link PacketHeaders#tcpFlags()}. */
public final class TcpFlags {
    /** The sender has no more data. */
    public static final int FIN = 0x01;

    /** Opens a connection. */
    public static final int SYN = 0x02;

    /** Resets the connection. */
    public static final int RST = 0x04;

    /** The data should be delivered without waiting for more. */
    public static final int PSH = 0x08;

    /** The acknowledgment number is valid. */
    public static final int ACK = 0x10;

    /** The urgent pointer is valid. */
    public static final int URG = 0x20;

    /** Echoes a notification of congestion. */
    public static final int ECE = 0x40;

    /** The congestion window was reduced. */
    public static final int CWR = 0x80;

    private static final String[] NAMES = {"FIN", "SYN", "RST", "PSH", "ACK", "URG", "ECE", "CWR"};

    private TcpFlags() {}

    /** Returns the flags as {@code [SYN,ACK]}. */
    public static String toString(int flags) {
        StringJoiner names = new StringJoiner(",", "[", "]");
        for (int bit = 0; bit < NAMES.length; bit++) {
            if ((flags & (1 << bit)) != 0) {
                names.add(NAMES[bit]);
            }
        }
        return names.toString();
    }
}
