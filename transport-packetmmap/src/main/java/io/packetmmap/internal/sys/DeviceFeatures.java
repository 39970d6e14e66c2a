package io.packetmmap.internal.sys;

import java.nio.ByteBuffer;
import java.util.List;

/** Reads what {@code ethtool -k} shows. The kernel numbers the features anew in each version, so they go by name. */
public final class DeviceFeatures {
    private static final List<ByteBuffer> VLAN_FILTERS = List.of(
            ByteBuffer.wrap(Native.cString("rx-vlan-filter")), ByteBuffer.wrap(Native.cString("rx-vlan-stag-filter")));

    // An ethtool_gfeatures has a block for every 32 features.
    private static final int MAX_BLOCKS = 16;
    private static final int BLOCK_COUNT = 4;
    private static final int BLOCKS = 8;
    private static final int BLOCK_SIZE = 16;
    private static final int ACTIVE = 8;

    // An ethtool_gstrings.
    private static final int NAME_COUNT = 8;
    private static final int NAMES = 12;

    private DeviceFeatures() {}

    /** Returns whether the selected interface drops the frames of VLANs that it has not been told of. */
    public static boolean filtersVlans(InterfaceQuery query) {
        ByteBuffer states = Native.directStruct(BLOCKS + MAX_BLOCKS * BLOCK_SIZE);
        if (!query.ethtool(states.putInt(Linux.ETHTOOL_GFEATURES).putInt(MAX_BLOCKS))) {
            return false;
        }
        int most = Integer.SIZE * states.getInt(BLOCK_COUNT);
        ByteBuffer names = Native.directStruct(NAMES + most * Linux.ETH_GSTRING_LEN);
        if (!query.ethtool(names.putInt(Linux.ETHTOOL_GSTRINGS).putInt(Linux.ETH_SS_FEATURES))) {
            return false;
        }
        for (int i = 0; i < Math.min(names.getInt(NAME_COUNT), Integer.SIZE * MAX_BLOCKS); i++) {
            int active = states.getInt(BLOCKS + i / Integer.SIZE * BLOCK_SIZE + ACTIVE);
            int name = NAMES + i * Linux.ETH_GSTRING_LEN;
            if ((active >>> (i % Integer.SIZE) & 1) != 0
                    && VLAN_FILTERS.stream().anyMatch(each -> each.equals(names.slice(name, each.capacity())))) {
                return true;
            }
        }
        return false;
    }
}
