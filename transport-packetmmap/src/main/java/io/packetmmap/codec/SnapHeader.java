package io.packetmmap.codec;

/**
 * The SNAP extension of an LLC header.
 *
 * @param oui the organisation that defines the protocol, in 24 bits
 * @param protocolId the protocol, in 16 bits; an EtherType if the organisation is 0
 */
public record SnapHeader(int oui, int protocolId) {
    static final int LENGTH = 5;

    /** Checks the ranges. */
    public SnapHeader {
        Fields.checkRange("oui", oui, 0, 0xff_ffff);
        Fields.checkRange("protocolId", protocolId, 0, 0xffff);
    }

    @Override
    public String toString() {
        return String.format("SNAP oui 0x%06x protocol 0x%04x", oui, protocolId);
    }
}
