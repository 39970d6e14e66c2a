package io.packetmmap.channel;

/**
 * A user event: {@link PacketMmapUdpChannel#isRingInUse()} has changed. None tells how the bind itself has ended. The
 * channel receives in either state.
 */
public enum UdpRingEvent {
    /** The ring serves its interface. */
    IN_USE,
    /** The ordinary socket serves all interfaces, behind the firewall. The log says why. */
    NOT_IN_USE
}
